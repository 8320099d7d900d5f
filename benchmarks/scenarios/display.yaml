# One named home on the air link, whose display reads the meter every 5 minutes
name: A home with a display
start: 2023-06-01 00:00
duration: 90d
weather: {high: 99F, low: 79F}
requesters: [{account: acme, type: rep}]
homes: [{name: oak, agreements: [acme], devices: [{type: display}]}]
