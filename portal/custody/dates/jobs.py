from portal.core.jobs import periodic
from portal.custody.dates import automatic, orders


@periodic(30)
def sweep() -> None:
    orders.carry_out.sweep()
    automatic.open_due.sweep()


@periodic(900)
def open_automatically() -> None:
    automatic.wake_all()
