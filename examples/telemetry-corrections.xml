<?xml version="1.0" encoding="UTF-8"?>
<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/" xmlns:mui="http://www.markets.iso-ne.com/MUI/DR/Messages">
  <soap:Header/>
  <soap:Body>
    <mui:SubmitTelemetryCorrections party="Acme" day="2023-07-18">
      <mui:AssetTelemetryCorrection assetId="1001">
        <mui:TelemetryCorrection time="2023-07-18T15:00:00-04:00" loadMW="-0.712" genMW="0.000" genMWQuality="Good" loadMWQuality="Good"/>
        <mui:TelemetryCorrection time="2023-07-18T15:05:00-04:00" loadMW="-0.698" genMW="0.000" genMWQuality="Good" loadMWQuality="Good"/>
      </mui:AssetTelemetryCorrection>
    </mui:SubmitTelemetryCorrections>
  </soap:Body>
</soap:Envelope>
