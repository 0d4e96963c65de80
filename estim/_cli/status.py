import estim

from .options import Json, Store, print_json


def status(store: Store, json: Json = False) -> None:
    """Show a fit's posterior table or a sweep's progress, also during the run."""
    from .._report.json_data import plain_status
    from .._report.status_text import status_text

    summary = estim.status(store)
    if json:
        print_json(plain_status(summary))
    else:
        print(status_text(summary))
