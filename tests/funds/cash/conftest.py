from tests.funds.recovery.conftest import on_a_friday, refused

__all__ = ["on_a_friday", "refused"]
