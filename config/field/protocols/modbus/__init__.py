"""The settings of Modbus links and sources, and the requests that follow from them."""
