import subprocess
from io import BytesIO

from portal.packages import pdf
from portal.packages.messages import Message
from tests.support.needs import program


def pages(data):
    run = subprocess.run([program("pdftotext"), "-layout", "-", "-"], input=data, capture_output=True, check=True)
    return [" ".join(page.split()) for page in run.stdout.decode().split("\f")[:-1]]


def test_text_is_shown_as_it_is_and_never_as_markup():
    report = pdf.Report(Message("Receipt"), "Sol·licitud d’època, Łódź, Архив")
    report.heading("<b>x</b> & <img src='a'/>")
    report.facts([("Id", pdf.Code("a:b<1>")), ("Blank", ""), ("Files", 0)])
    report.paragraph("ع")
    assert pages(report.render()) == [
        "Receipt Sol·licitud d’època, Łódź, Архив <b>x</b> & <img src='a'/> Id a:b<1> Files 0 [U+0639] 1"
    ]


def test_a_long_table_has_every_row_and_its_heads_and_footer_on_each_page():
    report = pdf.Report("Receipt", footer="Town archive")
    report.table(["Name", "Size"], ([f"file-{n}.pdf", n] for n in range(130)), widths=(3, 1))
    shown = pages(report.render())
    assert len(shown) > 2
    assert all("Name Size" in page and page.endswith(f"Town archive {n}") for n, page in enumerate(shown, 1))
    assert all(f"file-{n}.pdf {n}" in " ".join(shown) for n in range(130))


def test_a_value_longer_than_a_page_runs_on():
    report = pdf.Report("Receipt")
    report.facts([("Description", "word " * 1500)])
    assert " ".join(pages(report.render())).count("word") == 1500


def test_plain_text_is_wrapped_and_paged_without_loss():
    out = BytesIO()
    pdf.text_pdf(["Łódź\tè\r\n", "word " * 2000], out)
    shown = pages(out.getvalue())
    assert shown[0].startswith("Łódź è word")
    assert (len(shown), " ".join(shown).count("word")) == (2, 2000)
