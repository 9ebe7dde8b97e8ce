"""The records that a policy would open, sorted by the access that their descriptions state."""

from collections import Counter
from dataclasses import dataclass
from functools import partial

from django.db.models import Count, Expression
from django.db.models.fields.json import KT

from portal.catalogue.models import RecordQuerySet
from portal.catalogue.reader import Reader
from portal.catalogue.searching import Search
from portal.connectors.policies import Policy, Target
from portal.connectors.query import Condition, Operator
from portal.packages.access import Classification
from portal.packages.standard import SUMMARY
from portal.packages.text import clean, fold
from portal.packages.tree import Package
from portal.packages.vocabulary import Meaning


@dataclass(frozen=True, order=True)
class Covered:
    package_id: str
    title: str


@dataclass(frozen=True)
class Coverage:
    public: int
    unstated: list[Covered]
    restricted: list[Covered]
    unread: list[Covered]
    """Any of them may be restricted."""
    other_spellings: list[str]
    """Of the series' title. Their records are counted, as the archive may take them for the same."""

    @property
    def closed(self) -> list[Covered]:
        return self.restricted + self.unread

    @property
    def not_public(self) -> int:
        return len(self.unstated) + len(self.closed)

    @property
    def total(self) -> int:
        return self.public + self.not_public


def coverage(reader: Reader, target: Target) -> Coverage:
    """From the archive's list and the catalogue together, since either may lag behind the other."""
    titles, spellings = _record(reader, target.package_id) if target.package_id else _series(reader, target.series)
    batches = reader.visible().in_batches(titles)
    stated = {key: value for batch in batches for key, value in batch.classifications().items()}
    kinds: dict[str, list[Covered]] = {kind: [] for kind in (*Classification, "")}
    for package_id, title in sorted(titles.items()):
        kinds[stated.get(package_id, "")].append(Covered(package_id, title))
    return Coverage(
        len(kinds[Classification.PUBLIC]),
        kinds[Classification.NONE],
        kinds[Classification.RESTRICTED],
        kinds[""],
        sorted(spellings - {target.series}),
    )


def series_of(package: Package) -> str:
    """The title that the archive's policies go by."""
    return clean(package.summary.get("seriesTitle") or package.root.get(Meaning.SERIES_TITLE)).strip()


def applying_to(package: Package, policies: list[Policy]) -> list[Policy]:
    """With those that spell its series otherwise, which the archive may take for the same."""
    targets = (Target(package_id=package.id), Target(fold(series_of(package))), Target())
    return [one for one in policies if Target(fold(one.target.series), one.target.package_id) in targets]


def series_titles(reader: Reader) -> list[str]:
    """Those in the catalogue."""
    return sorted(_by_series(reader.visible()))


def without_policy(reader: Reader, policies: list[Policy]) -> list[tuple[str, int]]:
    """By the title of their series, how many public records no policy covers."""
    targets = {policy.target for policy in policies}
    public = reader.visible().public()
    counts = _by_series(public)
    for batch in public.in_batches(target.package_id for target in targets):
        counts -= _by_series(batch)
    return sorted((name, count) for name, count in counts.items() if targets.isdisjoint({Target(name), Target()}))


def _by_series(records: RecordQuerySet) -> Counter[str]:
    counted = records.values_list(_described(Meaning.SERIES_TITLE)).annotate(count=Count("pk"))
    return Counter({str(name): count for name, count in counted if name is not None})


def _described(meaning: Meaning) -> Expression:
    return KT(f"description__{meaning}")


def _record(reader: Reader, package_id: str) -> tuple[dict[str, str], set[str]]:
    return {package_id: reader.open(package_id, afresh=True).package.title}, set()


def _series(reader: Reader, title: str) -> tuple[dict[str, str], set[str]]:
    """No title means the whole fonds."""
    access, query = reader.access, Condition(SUMMARY.urn, "seriesTitle", Operator.EQUALS, title) if title else None
    fetch = partial(access.archive.find, access.identity, query)
    hits = Search(access, reader.visible(), fetch, None, patient=False).run().summaries
    known = reader.visible().public(False)
    rows = known.values_list("package_id", _described(Meaning.TITLE), _described(Meaning.SERIES_TITLE))
    found = [(package_id, str(name or ""), str(series or "")) for package_id, name, series in rows]
    found += [(hit["packageID"], hit.get("title", ""), clean(hit.get("seriesTitle", title))) for hit in hits]
    if title:  # The archive may match text by any part of it.
        found = [(package_id, name, series) for package_id, name, series in found if fold(series) == fold(title)]
    return {package_id: name for package_id, name, _ in found}, {series for *_, series in found if title}
