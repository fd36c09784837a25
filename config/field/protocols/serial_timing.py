"""The times that follow from the speed and framing of a serial line."""

from typing import TYPE_CHECKING


class SerialTiming:
    if TYPE_CHECKING:  # the link has these keys, in an order of its own
        baud: int
        data_bits: int
        parity: str
        stop_bits: int

    @property
    def character_time(self) -> float:
        """Seconds that one character takes on the serial line."""
        return (1 + self.data_bits + (self.parity != "none") + self.stop_bits) / self.baud

    @property
    def frame_gap(self) -> float:
        """The silence that ends an RTU frame; the standard fixes it above 19,200 baud."""
        return max(3.5 * self.character_time, 0.00175)
