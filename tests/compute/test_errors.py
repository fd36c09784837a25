import pickle

import pytest

from gasledger.compute.errors import InputError, Message, Option, options_spelled

AMBIGUOUS = ("'--x' is ambiguous; add ", Option("date_order", "dmy"))


def test_an_error_keeps_its_options_when_it_is_wrapped_or_sent_to_another_process():
    wrapped = pickle.loads(pickle.dumps(InputError("line 2: ", InputError(*AMBIGUOUS))))
    assert wrapped.options == ["date_order"]
    assert str(wrapped) == "line 2: '--x' is ambiguous; add --date-order dmy"


def test_a_caller_spells_the_options_and_leaves_users_text_alone():
    with pytest.raises(InputError) as refusal, options_spelled(lambda o: f"{o.name}={o.value}"):
        raise InputError(Message(*AMBIGUOUS))
    assert str(refusal.value) == "'--x' is ambiguous; add date_order=dmy"
    assert refusal.value.options == ["date_order"]
