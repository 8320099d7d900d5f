<?php
// Sends one event with PHP's own SOAP client, given only the WSDL's URL, and prints the answers.
$client = new SoapClient($argv[1], [
    'cache_wsdl' => WSDL_CACHE_NONE,
    'compression' => SOAP_COMPRESSION_ACCEPT | SOAP_COMPRESSION_GZIP | 5,
]);
$request = [
    'RequesterType' => 3,
    'RequesterAuthenticationID' => '123456789',
    'RequesterID' => 'acme',
    'RequestPriority' => 'M',
    'AddressBlock' => ['GroupID' => '123456789'],
    'LCMessageBlock' => [
        'EventID' => 4242,
        'StartTime' => '2000-01-01T00:00:00Z',
        'DurationTime' => 30,
        'DeviceClass' => '0000000000000001',
        'UtilityEnrollmentGroup' => 0,
        'CriticalityLevel' => 1,
        'CoolingTemperatureSetPoint' => 2750,
        'EventControl' => 0,
    ],
];
echo $client->processLoadControlEvent(['SMTxPLoadControlEventRequest' => $request])->SMTxPMessageAck->RequestStatus, "\n";
try {
    $client->processLoadControlEvent(['SMTxPLoadControlEventRequest' => ['RequesterID' => 'nobody'] + $request]);
} catch (SoapFault $fault) {
    echo $fault->faultstring, "\n";
}
