"""The demonstration's made-up records."""

from dataclasses import dataclass

from portal.packages.vocabulary import PUBLIC, RESTRICTED


@dataclass(frozen=True)
class DemoRecord:
    values: dict[str, str]
    documents: dict[str, str]
    """Each document's text, by its title. More than one makes a case file."""


def _values(title: str, reference: str, series: tuple[str, str], access: str = PUBLIC, **more: str) -> dict[str, str]:
    return {
        "titol": title,
        "codi_referencia": reference,
        "codi_classificacio": series[0],
        "titol_serie_documental": series[1],
        "classificacio_seguretat_acces": access,
        **more,
    }


def _case(number: str, opened: str, closed: str) -> dict[str, str]:
    return {"numero_expedient": number, "data_obertura": opened, "data_tancament": closed}


_MINUTES = ("A110", "Council minutes")
_PERMITS = ("U210", "Building permits")
_CONTRACTS = ("C320", "Public contracts")

RECORDS = (
    DemoRecord(
        _values("Minutes of the council meeting, March 2024", "MIN-2024-03", _MINUTES, data_creacio="2024-03-14"),
        {"Minutes": "The council approved the budget, and agreed to keep the library open on Saturdays."},
    ),
    DemoRecord(
        _values("Minutes of the council meeting, June 2025", "MIN-2025-06", _MINUTES, data_creacio="2025-06-12"),
        {"Minutes": "The council agreed to plant forty lime trees along the river walk."},
    ),
    DemoRecord(
        _values("Restoration of the market hall roof", "PER-2023-0142", _PERMITS)
        | _case("2023/0142", "2023-02-06", "2023-11-20"),
        {
            "Application": "Permission is sought to replace the tiles and mend the iron frame.",
            "Surveyor's report": "The frame is sound. The new tiles should match the old ones.",
            "Permit": "The works are permitted, on the surveyor's conditions.",
        },
    ),
    DemoRecord(
        _values("Street lighting for the old quarter", "CON-2024-0031", _CONTRACTS)
        | _case("2024/0031", "2024-01-15", "2024-09-30"),
        {
            "Call for tenders": "Tenders are invited for 120 lanterns and their upkeep for five years.",
            "Award": "The contract goes to the lowest of the three tenders that met the terms.",
        },
    ),
    DemoRecord(
        _values("Appeal against a refused permit", "PER-2025-0017", _PERMITS, RESTRICTED)
        | _case("2025/0017", "2025-01-20", "2025-04-02"),
        {
            "Appeal": "This case file is restricted: the archivist finds it, and the researcher does not.",
            "Decision": "The appeal is upheld.",
        },
    ),
)
