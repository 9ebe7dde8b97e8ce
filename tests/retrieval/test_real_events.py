"""An iArxiu writes a label where PREMIS has an outcome, and the value in the note beside it."""

import json
import re

from tests.support.consulting import package_url, put_one, run_as, text_of, through_proxy
from tests.support.packages import document
from tests.support.people import signed_in

SAID = [("Description", "Ingrés"), ("Reason", ""), ("NonValidSignatures", "BIN_2"), ("NonValidSignatures", "BIN_4")]


def with_labels(reply):
    blocks = "".join(
        f"<eventOutcomeInformation><eventOutcome>{label}</eventOutcome><eventOutcomeDetail>"
        f"<eventOutcomeDetailNote>{value}</eventOutcomeDetailNote></eventOutcomeDetail></eventOutcomeInformation>"
        for label, value in [*SAID, ("Policy", "P1")]
    )
    return re.sub(rb"<(\w+:)?eventOutcomeInformation>.*?eventOutcomeInformation>", blocks.encode(), reply, count=1)


def test_each_label_stays_with_its_value(fonds, archivist):
    package_id = put_one(fonds, document())
    with through_proxy(fonds) as proxy:
        proxy.rewrite("GetPackage", with_labels, times=None)
        page = text_of(signed_in(archivist).get(package_url(fonds, package_id)))
        first, second, *_ = json.loads(run_as(archivist, fonds, "show", package_id, "--json"))["events"]
        printed = run_as(archivist, fonds, "show", package_id)

    assert first["results"] == {"Description": "Ingrés", "NonValidSignatures": "BIN_2; BIN_4", "Policy": "P1"}
    assert (first["outcome"], second["outcome"], second["results"]) == ("", "success", {})
    assert "Description: Ingrés Signatures not valid: BIN_2; BIN_4 Policy: P1" in page
    assert "NonValidSignatures: BIN_2; BIN_4" in printed
