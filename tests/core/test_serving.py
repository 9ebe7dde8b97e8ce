import io

import pytest

from portal.core.serving import serve_file, serve_stream


@pytest.mark.parametrize(
    ("mime", "served", "how"),
    [
        ("application/pdf", "application/pdf", "inline"),
        ("IMAGE/PNG", "image/png", "inline"),
        ("text/csv; charset=x", "text/plain; charset=utf-8", "inline"),
        ("text/html", "text/html", "attachment"),
        ("image/svg+xml", "image/svg+xml", "attachment"),
        ("text/javascript", "application/octet-stream", "attachment"),
        ("text/plain\r\nSet-Cookie: a", "application/octet-stream", "attachment"),
    ],
)
def test_only_pdf_raster_images_and_plain_text_are_previewed(mime, served, how):
    response = serve_file(io.BytesIO(b"abc"), "a", mime, preview=True)
    assert (response["Content-Type"], response["Content-Disposition"]) == (served, f'{how}; filename="a"')
    assert (response["X-Content-Type-Options"], response["Cache-Control"]) == ("nosniff", "private, no-store")
    assert response["Content-Security-Policy"].startswith("default-src 'none'")
    assert response["Content-Length"] == "3"


@pytest.mark.parametrize(
    ("name", "spelled"),
    [
        ("e\u0300poca.txt", "filename=\"epoca.txt\"; filename*=UTF-8''%C3%A8poca.txt"),
        ('50% "x".pdf', "filename=\"50_ _x_.pdf\"; filename*=UTF-8''50%25%20%22x%22.pdf"),
        ("../a\r\nb", 'filename=".._a__b"'),
    ],
)
def test_a_download_keeps_its_name(name, spelled):
    assert serve_stream([b""], name, "application/pdf")["Content-Disposition"] == f"attachment; {spelled}"
