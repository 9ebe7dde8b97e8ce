from datetime import UTC, datetime
from email.message import EmailMessage

from compressed_rtf import compress

from portal.vault.derivatives import mail
from tests.support.signing import cms, secretary
from tests.vault.conversions.outlook import msg
from tests.vault.pdfs import text_in

HEADS = b"From: registre@example.org\nTo: arxiu@example.org\nSubject: Acta\n"
SUBJECT, BODY, HTML, RICH_TEXT = 0x0037, 0x1000, 0x1013, 0x1009


def message(text="S’aprova: 120 € <b>", **options):
    made = EmailMessage()
    made["From"], made["To"], made["Cc"] = "Intervenció <i@example.org>", "a@example.org", "c@example.org"
    made["Subject"], made["Date"] = "Sol·licitud", "Fri, 17 May 2024 10:00:00 +0200"
    made.set_content(text, **options)
    return made


def test_a_message_shows_its_heads_its_text_and_its_attachments(convert):
    made = message(cte="quoted-printable")
    made.add_alternative("<p>S’aprova: <i>120 €</i></p>", subtype="html")
    made.add_attachment(b"12345", "application", "pdf", filename="plànol.pdf")
    made.add_attachment("Not the body", filename="notes.txt")
    made.add_attachment(message("Nor is this"))
    assert text_in(convert(made.as_bytes(), "a.eml"), "-layout") == (
        "Sol·licitud Sender Intervenció <i@example.org> Recipients a@example.org Copy to c@example.org "
        "Date Fri, 17 May 2024 10:00:00 +0200 Text of the message S’aprova: 120 € <b> "
        "Attachments Their content is in the original message, and not in this copy. Name Format Bytes "
        "plànol.pdf application/pdf 5 notes.txt text/plain 13 Sol·licitud message/rfc822 1"
    )


def test_the_text_is_found_however_the_message_carries_it(convert):
    stub = message("See HTML")
    stub.add_alternative("<p>Paid 120 € to the town</p>", subtype="html")
    in_pieces = message("Paid 120")
    in_pieces.add_attachment("€ to the town", disposition="inline")
    signed = message()
    inner = cms(message("Paid 120 € to the town").as_bytes(), secretary(), detached=False)
    signed.set_content(inner, "application", "pkcs7-mime", filename="smime.p7m")
    bare = HEADS + "\nPaid 120 € to the town".encode()
    forms = [
        message("Paid 120 € to the town", charset="iso-8859-15", cte="base64").as_bytes(),
        message("<div>Paid <b>120 €</b> to the town</div>", subtype="html").as_bytes(),
        *(each.as_bytes() for each in (stub, in_pieces, signed)),
        HEADS + b"Content-Type: text/plain; format=flowed; delsp=yes\n\nPaid 120 \x80 to the to \nwn",
        bare,
        bare.replace(b"\n", b"\r\n"),
        b"\xef\xbb\xbf" + bare,
        b"From registre@example.org Fri May 17 10:00:00 2024\n" + bare,
    ]
    for form in forms:
        assert "Text of the message Paid 120 € to the town" in text_in(convert(form, "a.eml"))


def test_heads_are_shown_as_they_were_written(convert):
    data = "From: Intervenció, Àrea <i@example.org>\nDate: ahir\nSubject: =?iso-8859-15?q?120_=A4?=\n\nHola"
    for encoding in ("utf-8", "cp1252"):
        shown = text_in(convert(data.encode(encoding), "a.eml"), "-layout")
        assert shown.startswith("120 € Sender Intervenció, Àrea <i@example.org> Date ahir")


def test_a_long_message_loses_no_word(convert):
    words = [f"w{number}" for number in range(3000)]
    body = " ".join(words[:2800]) + "\n" + "\n".join(words[2800:])
    assert [
        each for each in text_in(convert(HEADS + b"\n" + body.encode(), "a.eml")).split() if each[0] == "w"
    ] == words


def test_an_outlook_message_shows_the_same(convert):
    sent = datetime(2024, 5, 17, 8, tzinfo=UTC)
    data = msg(
        {SUBJECT: "Sol·licitud", BODY: "120 €", 0x0C1A: "Intervenció", 0x5D01: "i@example.org", 0x0039: sent},
        [{0x0C15: 1, 0x3001: "Arxiu", 0x39FE: "a@example.org"}, {0x0C15: 2, 0x3001: "Obres", 0x3003: "/O=TOWN/CN=O"}],
        [{0x3707: "plànol.pdf", 0x370E: "application/pdf", 0x3701: b"12345"}],
    )
    shown = text_in(convert(data, "a.msg"), "-layout")
    assert shown.startswith(
        "Sol·licitud Sender Intervenció <i@example.org> Recipients Arxiu <a@example.org> Copy to Obres "
        "Date Fri, 17 May 2024 08:00:00 +0000 Text of the message 120 € Attachments"
    )
    assert "plànol.pdf application/pdf 5" in shown
    assert "Paid in full" in text_in(convert(msg({SUBJECT: "Acta", HTML: b"<p>Paid <b>in full</b></p>"}), "a.msg"))


def test_an_outlook_message_with_only_rich_text_shows_what_outlook_does(convert):
    head = rb"{\rtf1\ansi\ansicpg1252\deff0{\fonttbl{\f0\fcharset0 Arial;}{\f1\fcharset238 Arial CE;}}"
    link = rb'{\field{\*\fldinst{HYPERLINK "https://example.org"}}{\fldrslt{\ul %s}}}'
    bodies = {
        rb"Sessi\'f3: 120 \'80\par {\f1 \'a3\'f3d\'9f} \u1040?\u-10179?\u-8704?": "Sessió: 120 € Łódź А[U+1F600]",
        b"Sessi\xf3 " + rb"{\v secret}\v secret\v0 C:\\v \{1\}": r"Sessió C:\v {1}",
        link % b"One" + b" and " + link % b"two": "One and two",
        rb"\fromhtml1{\*\htmltag64 <p>}\htmlrtf {\b\htmlrtf0 Paid\htmlrtf }\htmlrtf0{\*\htmltag72 </p>}": "Paid",
    }
    for body, shown in bodies.items():
        data = msg({SUBJECT: "Acta", RICH_TEXT: compress(head + body + b"}")})
        assert f"Text of the message {shown} " in text_in(convert(data, "a.msg"))


def test_a_message_whose_text_cannot_be_shown_is_refused(convert, monkeypatch):
    secret = message()
    secret.set_content(b"\x30\x80 enveloped", "application", "pkcs7-mime", filename="smime.p7m")
    assert "is encrypted" in convert.refusal(secret.as_bytes(), "a.eml")
    assert "cannot be read as" in convert.refusal(msg({SUBJECT: "Acta", RICH_TEXT: b"LZFu"}), "a.msg")
    monkeypatch.setattr(mail, "MAX_CHARACTERS", 20)
    assert "limit of 20 characters" in convert.refusal(message().as_bytes(), "a.eml")
