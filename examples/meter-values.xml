<?xml version="1.0"?>
<!DOCTYPE emtr SYSTEM "emtr.dtd">
<!-- For `testbed serve pjm`: 50 MWh came in over the Mill Tie in each of the hours ending 01 and 02. -->
<emtr>
  <meter_account>
    <meter_account_id>1400</meter_account_id>
    <meter_values>
      <interval_definition>
        <interval_start><time_zone>EDT</time_zone><date>20230719</date><hour>00</hour></interval_start>
        <interval_end><time_zone>EDT</time_zone><date>20230719</date><hour>02</hour></interval_end>
      </interval_definition>
      <mw_values>50</mw_values>
    </meter_values>
  </meter_account>
</emtr>
