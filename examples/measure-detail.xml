<MeasureDetail>
  <MeasureId>88888</MeasureId>
  <LpMeasureId>HP-2023-06</LpMeasureId>
  <AggregationFlag>true</AggregationFlag>
  <InstallationDate>2023-06-15T00:00:00-04:00</InstallationDate>
  <Lifespan>15</Lifespan>
  <ReferenceDocumentName>Heat pump study</ReferenceDocumentName>
  <ReferenceCode>H-2</ReferenceCode>
  <AggregationCount>40</AggregationCount>
  <SummerKw>12.5</SummerKw>
  <WinterKw>61</WinterKw>
  <ProgramName>Home Heating</ProgramName>
  <SectorType>RESIDENTIAL</SectorType>
  <EndUseType>RES_HVAC</EndUseType>
</MeasureDetail>
