"""Writes a series of hours in each publisher's layout. The writers start from instants, and use no declaration."""

from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

from tests.inputs.exports import smt
from tests.inputs.samples import CENTRAL, HOUR, unix

EASTERN, CST = ZoneInfo("America/New_York"), timezone(timedelta(hours=-6))


def hours(start, values, zone, shift=0):
    """Each value with its hour's start, or `shift` seconds after that, on a zone's clock."""
    return [(datetime.fromtimestamp(unix(start) + HOUR * n + shift, zone), x) for n, x in enumerate(values)]


def _text(head, rows, *foot):
    return "\n".join([head, *rows, *foot]) + "\n"


def _american(t):
    return f"{t.month}/{t.day}/{t.year} {(t.hour - 1) % 12 + 1}:00:00 {t:%p}"


def epw(start, values):
    head = (
        "LOCATION,Field,TX,USA,AMY,1,30.0,-95.0,-6.0,10\nCOMMENTS 1,\nDATA PERIODS,1,1,Data,Sunday,1/1,12/31"
    )
    rows = hours(start, values, CST, -HOUR)
    return _text(head, (f"{t:%Y,%m,%d},{t.hour + 1},60,?,{x},5,60,0,0,0,0,0,0,0" for t, x in rows))


def tmy3(start, values):
    head = '722430,"FIELD",TX,-6.0,30.0,-95.0,29\nDate (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),Dry-bulb (C)'
    return _text(
        head, (f"{t:%m/%d}/1999,{t.hour + 1:02}:00,0,{x}" for t, x in hours(start, values, CST, -HOUR))
    )


def nsrdb(start, values):
    head = (
        "Source,Location ID,Latitude,Longitude,Time Zone,Local Time Zone\nNSRDB,1,30,-95,0,-6\n"
        "Year,Month,Day,Hour,Minute,Temperature"
    )
    return _text(head, (f"{t:%Y,%m,%d,%H},0,{x}" for t, x in hours(start, values, UTC)))


def open_meteo(start, values):
    head = (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "30.0,-95.0,14.0,-21600,America/Chicago,CST\n\ntime,temperature_2m (°C),apparent_temperature (°C)"
    )
    return _text(head, (f"{t:%Y-%m-%dT%H:%M},{x},9" for t, x in hours(start, values, CST)))


def lcd(start, values):
    head = "STATION,DATE,REPORT_TYPE,HourlyDewPointTemperature,HourlyDryBulbTemperature,DailyAverageDryBulbTemperature"
    rows = []
    for t, x in hours(start, values, CST):
        rows += [f"72243012960,{t:%Y-%m-%dT%H:%M:%S},FM-15,41,{x * 1.8 + 32:.2f},"]
        rows += [f"72243012960,{t:%Y-%m-%d}T23:59:00,SOD  ,,,70"] * (t.hour == 23)
        rows += [f"72243012960,{t:%Y-%m-%d}T09:20:00,FM-16,41s,12s,"] * (t.hour == 9)
    return _text(head, rows)


def isd(start, values):
    rows = []
    for t, x in hours(start, values, UTC):
        lead = f'"72243012960","{t:%Y-%m-%dT%H}'
        rows += [f'{lead}:00:00","29.98","-95.36","FM-15","{round(x * 10):+05},5","-0099,5"']
        rows += [
            f'{lead}:20:00","29.98","-95.36","FM-16","{bad}","+9999,9"' for bad in ("+9999,9", "+0550,7")
        ]
    return _text('"STATION","DATE","LATITUDE","LONGITUDE","REPORT_TYPE","TMP","DEW"', rows)


def mesonet(start, values):
    head = "#DEBUG: Format Typ    -> comma\nstation,valid,lon,lat,tmpf,dwpf,feel"
    rows = []
    for t, x in hours(start, values, UTC):
        rows += [f"IAH,{t:%Y-%m-%d %H}:00,-95.36,29.98,{x * 1.8 + 32:.2f},41.00,80.00"]
        rows += [f"IAH,{t:%Y-%m-%d %H}:05,-95.36,29.98,M,M,M"]
    return _text(head, rows)


def meteostat(start, values):
    head = "year,month,day,hour,temp,temp_source,rhum,rhum_source"
    return _text(
        head,
        (f"{t.year},{t.month},{t.day},{t.hour},{x},metar,60,metar" for t, x in hours(start, values, UTC)),
    )


def ercot(start, values):
    head = "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price"
    rows = (
        f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{'NY'[t.fold]},{point},{price}"
        for t, x in hours(start, values, CENTRAL)
        for point, price in (("OTHER", 7), ("HERE", x))
    )
    return _text(head, rows)


def pjm(start, values):
    head = (
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,type,zone,system_energy_price_rt,"
        "total_lmp_rt,congestion_price_rt,marginal_loss_price_rt,row_is_current,version_nbr"
    )
    rows = (
        f"{_american(t.astimezone(UTC))},{_american(t)},{node},ZONE,,3,{price},2,1,{current},1"
        for t, x in hours(start, values, EASTERN)
        for node, price, current in (("1,OTHER", 7, True), ("2,HERE", 8, False), ("2,HERE", x, True))
    )
    return _text(head, rows)


def iso_ne(start, values):
    head = (
        '"C","Day-Ahead Energy Market Hourly LMP Report"\n"C","Report generated: 03/16/2023 13:07:54 EDT"\n'
        '"H","Date","Hour Ending","Location ID","Location Name","Locational Marginal Price","Energy Component"\n'
        '"H","Date","HE","String","String","Number","Number"'
    )
    rows = (
        f'"D","{t:%m/%d/%Y}","{t.hour + 1:02}{"X" * t.fold}",{node},{price},3'
        for t, x in hours(start, values, EASTERN)
        for node, price in (('"1","OTHER"', 7), ('"2","HERE"', x))
    )
    return _text(head, rows, f'"T","{2 * len(values)} lines"')


NYISO_HEADER = '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)"'


def nyiso(start, values):
    rows = (
        f'"{t:%m/%d/%Y %H:%M}",{node},{price},3'
        for t, x in hours(start, values, EASTERN)
        for node, price in (('"OTHER",1', 7), ('"HERE",2', x))
    )
    return _text(NYISO_HEADER, rows)


def nyiso_real_time(start, values):
    ends = zip(*(hours(start, values, EASTERN, shift) for shift in range(300, HOUR + 1, 300)), strict=True)
    return _text(NYISO_HEADER, (f'"{t:%m/%d/%Y %H:%M:%S}","HERE",2,{x},3' for hour in ends for t, x in hour))


def gridstatus(start, values):
    head = "Time,Interval Start,Interval End,Market,Location,Location Type,LMP,Energy,Congestion,Loss"
    rows = (
        f"{t},{t},{end},DAY_AHEAD_HOURLY,{point},Zone,{price},3,2,1"
        for (t, x), (end, _) in zip(
            hours(start, values, EASTERN), hours(start, values, EASTERN, HOUR), strict=True
        )
        for point, price in (("OTHER", 7), ("HERE", x))
    )
    return _text(head, rows)


def smart_meter_texas(start, values):
    return smt([round(x * 250) for x in values for _ in range(4)], start=start)


def ercot_load(start, values):
    rows = hours(start, values, CENTRAL)
    return _text(
        "Hour Ending,COAST,EAST,ERCOT",
        (f"{t:%m/%d/%Y} {t.hour + 1:02}:00{' DST' * t.fold},7,3,{x}" for t, x in rows),
    )


def ercot_load_by_weather_zone(start, values):
    rows = (
        f"{t:%m/%d/%Y},{t.hour + 1:02}:00,7,3,{x},{'NY'[t.fold]}" for t, x in hours(start, values, CENTRAL)
    )
    return _text("OperDay,HourEnding,COAST,EAST,TOTAL,DSTFlag", rows)


def iso_ne_smd(start, values):
    rows = (
        f"{t:%m/%d/%Y},{t.hour + 1:02}{'X' * t.fold},7,{x},{x},3" for t, x in hours(start, values, EASTERN)
    )
    return _text("Date,Hr_End,DA_Demand,RT_Demand,RT_LMP,RT_EC", rows)


def caiso(start, values):
    rows = (
        f"{t:%FT%T}-00:00,{t + timedelta(hours=1):%FT%T}-00:00,{t:%F},HERE,{part},{price}"
        for t, x in hours(start, values, UTC)
        for part, price in (("MCE", 3), ("LMP", x), ("MGHG", 0))
    )
    return _text("INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,NODE,LMP_TYPE,MW", rows)


def pjm_load(start, values):
    rows = (
        f"{_american(t.astimezone(UTC))},{_american(t)},AEP,{area},{mw},True"
        for t, x in hours(start, values, EASTERN)
        for area, mw in (("OTHER", 7), ("HERE", x))
    )
    return _text("datetime_beginning_utc,datetime_beginning_ept,zone,load_area,mw,is_verified", rows)


def iso_ne_load(start, values):
    head = '"C","Real-Time Hourly System Load Report"\n"H","Date","Hour Ending","Total Load"\n"H","Date","HE","MWh"'
    rows = (
        f'"D","{t:%m/%d/%Y}","{t.hour + 1:02}{"X" * t.fold}",{x}' for t, x in hours(start, values, EASTERN)
    )
    return _text(head, rows, f'"T","{len(values)} lines"')


def nyiso_load(start, values):
    rows = (f'"{t:%m/%d/%Y %T}","{t:%Z}","HERE",2,{x}' for t, x in hours(start, values, EASTERN))
    return _text('"Time Stamp","Time Zone","Name","PTID","Integrated Load"', rows)


def eia_930(start, values):
    head = (
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,"
        "Demand Forecast (MW),Demand (MW),Demand (MW) (Imputed),Region"
    )
    rows = (
        f"{name},{t:%m/%d/%Y},{t.hour},{_american(t)},{_american(t.astimezone(UTC))},3,{mw},,TEX"
        for t, x in hours(start, values, CENTRAL, HOUR)
        for name, mw in (("OTHER", 7), ("HERE", x))
    )
    return _text(head, rows)


def eia_api(start, values):
    rows = (
        f"{t:%FT%H},HERE,{kind},{mw},megawatthours"
        for t, x in hours(start, values, UTC, HOUR)
        for kind, mw in (("DF", 7), ("D", x), ("NG", 3))
    )
    return _text("period,respondent,type,value,value-units", rows)


WRITERS = {
    "EPW": [epw],
    "TMY3": [tmy3],
    "NSRDB": [nsrdb],
    "Open-Meteo": [open_meteo],
    "NOAA LCD": [lcd],
    "NOAA ISD": [isd],
    "Iowa Mesonet ASOS": [mesonet],
    "Meteostat": [meteostat],
    "ERCOT": [ercot],
    "PJM Data Miner": [pjm],
    "ISO New England": [iso_ne],
    "NYISO": [nyiso, nyiso_real_time],
    "gridstatus": [gridstatus],
    "Smart Meter Texas": [smart_meter_texas],
    "ERCOT load": [ercot_load, ercot_load_by_weather_zone],
    "ISO New England SMD": [iso_ne_smd],
    "CAISO OASIS": [caiso],
    "PJM load": [pjm_load],
    "ISO New England load": [iso_ne_load, iso_ne_smd],
    "NYISO load": [nyiso_load],
    "EIA-930": [eia_930],
    "EIA API": [eia_api],
}
