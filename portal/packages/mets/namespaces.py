METS = "http://www.loc.gov/METS/"
XLINK = "http://www.w3.org/1999/xlink"

HREF = f"{{{XLINK}}}href"
TITLE = f"{{{XLINK}}}title"


def tag(name: str) -> str:
    return f"{{{METS}}}{name}"
