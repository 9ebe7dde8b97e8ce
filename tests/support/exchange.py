"""Packages as other systems write them, each as {path: bytes}."""

import base64
import hashlib
from urllib.parse import quote

ENI = "http://administracionelectronica.gob.es/ENI/XSD/v1.0"
PAYLOAD = {"acta.txt": b"Minutes.\n", "annexos/plànol 1.txt": b"A plan.\n"}


def hashed(content, algorithm="sha256"):
    return hashlib.new(algorithm, content).hexdigest()


def under(folder, files):
    return {f"{folder}/{path}": content for path, content in files.items()}


def bag(payload=PAYLOAD, info="Title: Obres del pont\nExternal-Identifier: B-7\n", algorithm="sha512", version="1.0"):
    def manifest(files):
        return "".join(f"{hashed(content, algorithm)}  {path}\n" for path, content in files.items()).encode()

    data = under("data", payload)
    tags = {
        "bagit.txt": f"BagIt-Version: {version}\nTag-File-Character-Encoding: UTF-8\n".encode(),
        "bag-info.txt": info.encode(),
        f"manifest-{algorithm}.txt": manifest(data),
    }
    return data | tags | {f"tagmanifest-{algorithm}.txt": manifest(tags)}


def eark(more="", checksum_type="SHA-256"):
    def mets(files, head=""):
        listed = "".join(
            f'<file CHECKSUMTYPE="{checksum_type}" CHECKSUM="{hashed(content).upper()}" CREATED="1936-07-01T10:00:00">'
            f'<FLocat xlink:href="{quote(path)}"/></file>'
            for path, content in files.items()
        )
        return (
            '<mets xmlns="http://www.loc.gov/METS/" xmlns:xlink="http://www.w3.org/1999/xlink" OBJID="uuid-1" '
            f'PROFILE="https://earksip.dilcis.eu/profile/E-ARK-SIP.xml">{head}'
            f"<fileSec><fileGrp>{listed}</fileGrp></fileSec></mets>"
        ).encode()

    ead = (
        '<!DOCTYPE ead PUBLIC "ead" "ead.dtd"><ead><archdesc><did><unittitle>Obres del pont</unittitle>'
        f'<unitid>E-7</unitid><unitdate normal="1936/1939-04">war years</unitdate></did>{more}<dsc><c><did>'
        '<unittitle>Acta del ple</unittitle><dao href="representations/rep1/data/acta.txt"/></did></c></dsc>'
        "</archdesc></ead>"
    ).encode()
    data = under("data", PAYLOAD)
    inner = under("representations/rep1", data | {"METS.xml": mets(data)})
    described = (
        '<metsHdr><agent ROLE="ARCHIVIST"><name>Secretaria</name></agent></metsHdr><dmdSec><mdRef CHECKSUMTYPE="MD5" '
        f'CHECKSUM="{hashed(ead, "md5")}" xlink:href="metadata/descriptive/ead.xml"/></dmdSec>'
    )
    top = mets({"representations/rep1/METS.xml": inner["representations/rep1/METS.xml"]}, described)
    return inner | {"metadata/descriptive/ead.xml": ead, "METS.xml": top}


def seda(management="", version="2.2", units=""):
    """Two files and one in the manifest, whose order there is not that of their names."""

    def binary(number, content, name, place=None):
        digest = base64.b64encode(hashlib.sha512(content).digest()).decode() if place else hashed(content, "sha512")
        return (
            f'<DataObjectGroup id="G{number}"><BinaryDataObject id="B{number}">'
            f"{place or f'<Uri>content/ID{number}.txt</Uri>'}"
            f'<MessageDigest algorithm="SHA-512">{digest}</MessageDigest>'
            f"<FileInfo><Filename>{name}</Filename></FileInfo></BinaryDataObject></DataObjectGroup>"
        )

    def unit(number, title, more=""):
        return (
            f'<ArchiveUnit id="U{number}">{more}<Content><Title>{title}</Title>'
            f"<CreatedDate>2001-02-0{number}</CreatedDate></Content><DataObjectReference>"
            f"<DataObjectGroupReferenceId>G{number}</DataObjectGroupReferenceId></DataObjectReference></ArchiveUnit>"
        )

    manifest = (
        '<?xml version="1.0" encoding="UTF-8"?>'
        f'<ArchiveTransfer xmlns="fr:gouv:culture:archivesdefrance:seda:v{version}">'
        "<MessageIdentifier>S-7</MessageIdentifier><DataObjectPackage>"
        + binary(1, b"Report.\n", "rapport.txt")
        + binary(2, b"Plan.\n", "plan.txt")
        + binary(3, b"Note.\n", "note.txt", "<Attachment>Tm90ZS4K</Attachment>")
        + '<DescriptiveMetadata><ArchiveUnit id="top"><Content><Title>Travaux du pont</Title>'
        "<StartDate>2001-01-01</StartDate><EndDate>2002</EndDate></Content>"
        + unit(1, "Rapport d'enquête", f"<Management>{management}</Management>")
        + unit(3, "Note")
        + f'<ArchiveUnit id="sub"><Content><Title>Plans 2001/2</Title></Content>{unit(2, "Élévation")}{units}'
        "</ArchiveUnit></ArchiveUnit></DescriptiveMetadata></DataObjectPackage></ArchiveTransfer>"
    )
    return {"Content/ID1.txt": b"Report.\n", "Content/ID2.txt": b"Plan.\n", "manifest.xml": manifest.encode()}


def eni_document(code="ES_1", content=b"Resolved.\n", signature=None, kind="TF04", held=None):
    held = held or f"<ValorBinario>{base64.encodebytes(content).decode()}</ValorBinario>"
    signed = signature and (
        f'<firmas xmlns="{ENI}/firma"><firma Id="F0"><TipoFirma>{kind}</TipoFirma><ContenidoFirma><FirmaConCertificado>'
        f"<FirmaBase64>{base64.b64encode(signature).decode()}</FirmaBase64>"
        "</FirmaConCertificado></ContenidoFirma></firma></firmas>"
    )
    return (
        f'<documento xmlns="{ENI}/documento-e"><contenido xmlns="{ENI}/documento-e/contenido">{held}'
        f'<NombreFormato>TXT</NombreFormato></contenido><metadatos xmlns="{ENI}/documento-e/metadatos">'
        f"<Identificador>{code}</Identificador><Organo>L01</Organo><FechaCaptura>2017-06-15T10:00:00</FechaCaptura>"
        f"<TipoDocumental>TD01</TipoDocumental></metadatos>{signed or ''}</documento>"
    ).encode()


def eni_case_file(function="http://www.w3.org/2001/04/xmlenc#sha256", classification="A100"):
    """One digest is of the envelope, and one of the content."""

    def entry(code, content):
        return (
            f"<DocumentoIndizado><IdentificadorDocumento>{code}</IdentificadorDocumento>"
            f"<ValorHuella>{hashed(content)}</ValorHuella><FuncionResumen>{function}</FuncionResumen></DocumentoIndizado>"
        )

    first, second = eni_document("ES_1"), eni_document("ES_2", b"Notified.\n")
    notified = entry("ES_2", b"Notified.\n")
    index = (
        f'<expediente xmlns="{ENI}/expediente-e"><indice><IndiceContenido>'
        f"<FechaIndiceElectronico>2017-07-01T10:00:00</FechaIndiceElectronico>{entry('ES_1', first)}"
        f"<CarpetaIndizada><IdentificadorCarpeta>Avisos</IdentificadorCarpeta>{notified}</CarpetaIndizada>"
        "</IndiceContenido></indice><metadatosExp><Identificador>ES_EXP_1</Identificador><Organo>L01</Organo>"
        "<FechaAperturaExpediente>2017-06-01T09:00:00</FechaAperturaExpediente>"
        f"<Clasificacion>{classification}</Clasificacion><Estado>E02</Estado></metadatosExp></expediente>"
    )
    return {"docs/uno.xml": first, "docs/dos.xml": second, "expediente.xml": index.encode()}
