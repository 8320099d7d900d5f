# Efficiency measures: a detail reported to ISO New England's EEM service waits for approval
version: 1
name: Efficiency measures
start: 2023-07-18 09:00
duration: 2h
timezone: America/New_York
weather: {high: 90F, low: 70F}

fleets:
  - {name: town, homes: 10}

markets:
  users:
    - {name: trader, roles: {Acme: External EEM Maintainer}}
    - {name: auditor, roles: {Acme: External EEM Viewer}}
    - {name: outsider, roles: {Rival: External EEM Maintainer}}
  eem:
    participants:
      - {id: 50051, name: Acme}
      - {id: 50052, name: Rival}
    measures:
      - {id: 88888, name: Home Retrofits, lead: Acme, asset: 88887, resource: 88889, load_zone: CT}
      - {id: 77777, name: Mill Motors, lead: Rival, asset: 77776, resource: 77778, load_zone: WCMA}

timeline:
  - at: +0s
    submit_measure:   # installed more than three years ago, so it waits
      by: trader
      detail:
        MeasureId: 88888
        LpMeasureId: LAMPS-2019
        AggregationFlag: true
        InstallationDate: 2019-10-01
        Lifespan: 8
        ReferenceDocumentName: Lighting study
        ReferenceCode: L-1
        AggregationCount: 1200
        SummerKw: 6.3
        WinterKw: 11.4
        ProgramName: Home Lighting
        SectorType: RESIDENTIAL
        EndUseType: RES_LIGHTING
  - at: +1h
    review_measure: {id: 1, approve: true}
