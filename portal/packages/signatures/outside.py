"""What a signature covers outside its own file. An address is only a name: nothing but the files given is opened."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from posixpath import basename, normpath
from urllib.parse import unquote, unquote_plus

from portal.packages.signatures import results
from portal.packages.signatures.results import SignatureCheck
from portal.packages.signatures.xml_references import matches_file
from portal.packages.tree import Opener
from portal.packages.xml import Element


@dataclass(frozen=True)
class Outside:
    signed: Opener | None = None
    """The file that it is said to sign, whatever the signature calls it."""
    named: Mapping[str, Opener] = field(default_factory=dict)
    is_container: bool = False
    """`named` is all that there is, so a file that it lacks has been taken out."""

    def name_for(self, uri: str) -> str | None:
        bare = uri.partition("?ContentType=")[0].lstrip("/")
        names = [normpath(one) for one in (unquote(bare), bare, unquote_plus(bare))]
        if not self.is_container:
            names += [basename(one.replace("\\", "/")) for one in names]
        return next((name for name in names if name in self.named), None)

    def judge(self, result: SignatureCheck, references: Sequence[Element]) -> SignatureCheck:
        """The verdict on an otherwise intact signature, given its references to files."""
        missing, covers, signs_it = [], [], False
        for reference in references:
            name = self.name_for(uri := reference.get("URI", ""))
            if self.signed and matches_file(reference, self.signed):
                signs_it = True
            elif name is None or (self.signed and len(references) == 1):
                missing.append(unquote(uri))
            elif matches_file(reference, self.named[name]):
                covers.append(name)
            else:
                return replace(result, covers=(name,)).broken(results.file_changed(name))
        result = replace(result, covers=tuple(covers))
        if self.signed and not signs_it and missing and len(references) > 1:
            return result.unchecked(results.OTHER_FILES)  # It may be one of them changed, or none of them.
        if self.signed and not signs_it:
            return result.broken(results.CHANGED) if missing else result.unchecked(results.OTHER_FILE)
        if missing and self.is_container:
            return result.unchecked(results.file_missing(missing[0]))
        if missing:
            return result.unchecked(results.OTHER_FILES if signs_it or covers else results.NO_CONTENT)
        return result
