<?xml version="1.0" encoding="UTF-8"?>
<mets xmlns="http://www.loc.gov/METS/" xmlns:l="http://www.w3.org/1999/xlink" xmlns:p="info:lc/xmlns/premis-v2"
      xmlns:a="http://schemas.core.iarxiu.hp.com/2.0/packageAMD"
      OBJID="cesca:town:20200101-1:7" TYPE="urn:iarxiu:2.0:templates:cesca:PL_expedient">
  <dmdSec ID="EXP_1">
    <mdWrap MDTYPE="OTHER" OTHERMDTYPE="urn:iarxiu:2.0:vocabularies:cesca:Voc_expedient"><xmlData>
      <expedient xmlns="http://schemas.user.iarxiu.hp.com/2.0/Voc_expedient">
        <titol>Llicència d’obres
        </titol>
        <codi_referencia>2020/0007</codi_referencia>
        <prestatge>B4</prestatge>
      </expedient>
    </xmlData></mdWrap>
  </dmdSec>
  <dmdSec ID="EXP_1_DC">
    <mdWrap MDTYPE="DC"><xmlData xmlns:dc="http://purl.org/dc/elements/1.1/">
      <dc:title>Works licence</dc:title><dc:subject>Roads</dc:subject><dc:subject>Walls</dc:subject>
    </xmlData></mdWrap>
  </dmdSec>
  <dmdSec ID="plan">
    <mdWrap MDTYPE="OTHER" OTHERMDTYPE="urn:iarxiu:2.0:vocabularies:town:Voc_planol"><xmlData>
      <planol xmlns="urn:town"><titol>Façana</titol><mides><escalaGrafica>1:50</escalaGrafica></mides></planol>
    </xmlData></mdWrap>
  </dmdSec>
  <amdSec ID="AMD_PAC">
    <techMD ID="AMD_PAC.0"><mdWrap MDTYPE="OTHER" OTHERMDTYPE="urn:core:2.0:vocabularies:AMDpackage"><xmlData>
      <a:amd><a:title>Old</a:title><a:ingestUser>clerk</a:ingestUser></a:amd>
    </xmlData></mdWrap></techMD>
    <techMD ID="AMD_PAC.1"><mdWrap MDTYPE="OTHER" OTHERMDTYPE="urn:core:2.0:vocabularies:AMDpackage"><xmlData>
      <a:amd><a:title>New</a:title><a:added>1</a:added></a:amd>
    </xmlData></mdWrap></techMD>
    <digiprovMD ID="E1"><mdWrap MDTYPE="PREMIS"><xmlData>
      <p:event>
        <p:eventType>ingestion</p:eventType><p:eventDateTime>2020-01-01T10:00:00Z</p:eventDateTime>
        <p:eventOutcomeInformation><p:eventOutcome>success</p:eventOutcome></p:eventOutcomeInformation>
        <p:linkingAgentIdentifier><p:linkingAgentIdentifierValue>clerk</p:linkingAgentIdentifierValue></p:linkingAgentIdentifier>
      </p:event>
    </xmlData></mdWrap></digiprovMD>
    <digiprovMD ID="E2"><mdWrap MDTYPE="PREMIS"><xmlData>
      <p:premis><p:event><p:eventType>sealing</p:eventType><p:eventDetail>Sealed</p:eventDetail></p:event></p:premis>
    </xmlData></mdWrap></digiprovMD>
  </amdSec>
  <amdSec ID="ABOUT_BIN_1">
    <techMD ID="T1"><mdWrap MDTYPE="PREMIS"><xmlData>
      <p:object><p:objectCharacteristics>
        <p:size>4</p:size>
        <p:format>
          <p:formatDesignation><p:formatName>TIFF</p:formatName><p:formatVersion>6</p:formatVersion></p:formatDesignation>
          <p:formatRegistry><p:formatRegistryKey>fmt/353</p:formatRegistryKey></p:formatRegistry>
        </p:format>
      </p:objectCharacteristics></p:object>
    </xmlData></mdWrap></techMD>
  </amdSec>
  <fileSec>
    <fileGrp ID="BIN_1_GRP">
      <file ID="BIN_1" MIMETYPE="image/tiff" ADMID="ABOUT_BIN_1"><FLocat LOCTYPE="URL" l:href="plans\façana  1.tif"/></file>
      <file ID="later" MIMETYPE="application/pdf"><FLocat LOCTYPE="URL" l:href="plans\façana.pdf"/></file>
    </fileGrp>
    <fileGrp ID="SEAL">
      <file ID="SEAL.0" MIMETYPE="text/xml"><FLocat LOCTYPE="URL" l:href="SEAL.0"/></file>
    </fileGrp>
  </fileSec>
  <structMap>
    <div DMDID="EXP_1 EXP_1_DC" LABEL="Expedient">
      <div DMDID="plan" LABEL="Plànol"><div LABEL="Main drawing"><fptr FILEID="BIN_1_GRP"/></div></div>
    </div>
  </structMap>
</mets>
