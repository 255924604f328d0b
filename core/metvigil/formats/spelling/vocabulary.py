"""The words that headers are made of, without case or accents.

English, Spanish, Portuguese, German and French, with the commonest Dutch, Italian and Nordic ones.
"""


def _index(table: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, listed in table.items() for word in listed.split()}


#: Each word's ideas, joined by "+". A header with a word that is not here is not recognised, which is
#: what keeps soil, indoor, minimum and wind-chill temperatures from being taken for the air's.
IDEAS = {
    word: frozenset(ideas.split("+")) - {""}
    for word, ideas in _index(
        {
            "temperature": "temperature temperatura temperatur temperatuur temp tmp t tl ta tair airt tmed "
            "tavg tmean drybulb lampotila",
            "dew": "dew dewp dewpt dwpt dpt dp td tdew rocio orvalho rosee tau taupunkt dauwpunt rugiada "
            "daggpunkt daggpunkts duggpunkt",
            "humidity": "humidity humid humi hum umi rh rhum relh hr rf ur humedad umidade humidade umid "
            "humidite feuchte feuchtigkeit vochtigheid umidita fuktighet",
            "pressure": "pressure press pres presion pressao pression pressione druck druk tryck trykk "
            "barometer barometric barometrica barom baro bar bp patm p",
            "pressure+station": "qfe",
            "pressure+sea": "slp mslp msl qff pmsl pmer",
            "pressure+altimeter": "qnh altimeter",
            "sea": "sea mar mer mare meer meeres reduced reducida reduzida reduziert reduite reducerat nn",
            "station": "surface sfc station stn estacion estacao stations absolute abs absoluta absolut "
            "absoluter absolue",
            "relative": "relative rel rltv relativa relativ relativer relatieve",
            "wind": "wind winds wnd viento vento vent vind",
            "speed": "speed spd velocity vel velocidad velocidade velocita vitesse geschwindigkeit snelheid "
            "hastighet",
            "wind+speed": "ws wspd wdsp wv vv ff",
            "gust": "gust gusts gst wpgt racha rachas rafaga rafagas raj rajada rajadas rafale "
            "rafales boe boen "
            "boee boeen spitze stoot raffica byvind",
            "direction": "direction dir direccion direcao direccao direzione richtung richting riktning "
            "retning bearing",
            "wind+direction": "wd wdir wddir",
            "rain": "rain rainfall precipitation precipitations precip prec prcp ppt rr precipitacion "
            "precipitacao precipitazione precipitazioni lluvia chuva pluie pioggia regen niederschlag "
            "niederschlags neerslag nederbord nederbords nedbor",
            "running": "running cumulative cumulated cum accumulated accum acc counter since acumulada "
            "acumulado cumulee cumul kumuliert",
            "period": "daily today day weekly monthly yearly diaria tages",
            "radiation": "radiation rad irradiance radiacion radiacao irradiancia rayonnement strahlung "
            "straling radiazione irradians solar solaire slr slrfd ghi srad shortwave pyranometer swin",
            "in": "in",
            "out": "out",
            "highest": "max maximum maxima maximo maximale hi high peak",
            # These say nothing that changes which variable is meant.
            "": "air aire ar aria luft lucht ambient ambiente outdoor outside exterior exterieur exterieure "
            "externa ext aussen buiten dry bulb bulbo seco point pt pto punto ponto punkt atmospheric "
            "atmosferica atmospherique atm level lvl nivel niveau hohe global globale horizontal incoming "
            "downwelling avg average mean media medio moyenne moyen moy mittel mittlere smp wvc "
            "instant inst ins deg "
            "current actual observed obs hourly horaria horario horaire hour total tot sum summe amount "
            "menge mangd hauteur from true of the at to de del do da du l la le al ao au a der auf m h "
            "meters metres set middel value values data properties sensor metric main last minutes am local "
            "time",
        }
    ).items()
}

#: The variable that each set of ideas names.
VARIABLE_OF = {
    frozenset(ideas.split("+")): variable
    for ideas, variable in _index(
        {
            "air_temperature": "temperature",
            "dew_point": "dew dew+temperature",
            "relative_humidity": "humidity humidity+relative",
            "air_pressure": "pressure pressure+station",
            "sea_level_pressure": "pressure+sea pressure+relative pressure+altimeter",
            "wind_speed": "wind wind+speed",
            "wind_gust": "gust gust+wind gust+speed gust+wind+speed gust+highest gust+wind+highest "
            "gust+wind+speed+highest wind+highest wind+speed+highest",
            "wind_direction": "direction wind+direction",
            "precipitation": "rain",
            "precipitation_running_total": "rain+running rain+period rain+running+period",
            "solar_radiation": "radiation radiation+in",
        }
    ).items()
}

#: Whole headers that name something other than a variable. Within a role, the better names come first.
ROLES = _index(
    {
        "station": "station stationid stationsid stationcode stationnumber stationno stid stnid stn "
        "siteid sitecode site estacion estacao idestacion codigoestacion codigoestacao codestacao "
        "indicativo idema poste numposte stazione stationsnummer stasjon observationstation messstelle "
        "icao wmo wmoid climateid stationabbr stationname stationsname stnname sitename nomstation "
        "nomdelastation standort location locationid deviceid device loggerid logger",
        # These name the station only where nothing better does and the values repeat.
        "label": "id code codigo sensorid name nombre nome nom city",
        "time": "time timestamp datetime date valid validtime obstime observationtime observedat dt ts epoch "
        "unixtime fecha fechahora fechayhora data datahora dataehora datum datumzeit datumuhrzeit zeit "
        "uhrzeit zeitstempel zeitpunkt messdatum dateheure dateetheure horodatage tid tijd tiempo dataora "
        "yyyymmdd yyyymmddhh yyyymmddhhmm createdat measuredat lastchanged referencetime",
        "year": "year yr yy yyyy ano anio annee an jahr jaar anno",
        "month": "month mo mm mes mois monat maand mese",
        "day": "day dy dd dia jour tag dag giorno",
        "day of year": "doy dayofyear julianday jday",
        "hour": "hour hh hh24 hr hhmm hrmn hora heure stunde uur ora",
        "minute": "minute minutes min mi mn minuto",
        "second": "second seconds sec ss segundo seconde sekunde",
        "variable": "variable variablename parameter parametername param parametro parametre variavel "
        "element elementid messgrosse quantity measurement metric field measure entityid sensor type",
        "value": "value val reading valor valeur wert messwert waarde valore result state",
        "unit": "unit units unidad unidades unidade unite einheit uom",
        "zone": "timezone tz utcoffset zeitzone zonahoraria fusohorario fuseauhoraire",
        "latitude": "latitude lat latitud breite geobreite",
        "longitude": "longitude lon long lng longitud lange geolaenge",
        "elevation": "elevation elev altitude alt altitud height hohe stationshoehe",
        "row number": "index record row no n unnamed0",
    }
)

MONTHS = {
    word: int(number)
    for word, number in _index(
        {
            "1": "jan january ene enero janeiro januar janv janvier",
            "2": "feb february febrero fev fevereiro februar fevr fevrier",
            "3": "mar march marzo marco marz mrz mars",
            "4": "apr april abr abril avr avril",
            "5": "may mayo mai maio",
            "6": "jun june junio junho juni juin",
            "7": "jul july julio julho juli juil juillet",
            "8": "aug august ago agosto aout",
            "9": "sep sept september septiembre set setembro septembre",
            "10": "oct october octubre out outubro okt oktober octobre",
            "11": "nov november noviembre novembro novembre",
            "12": "dec december dic diciembre dez dezembro dezember decembre",
        }
    ).items()
}
