"""One small made-up core in each of the field's formats. Its counts are [[5, 7], [0, 8]]."""

import json

_CALIBRATED = "Calibrated radiocarbon years BP"


def _sample(depth, age, counts):
    kind = {"units": "NISP", "element": "pollen", "ecologicalgroup": "TRSH"}
    datum = [{"variablename": name, "value": value, **kind} for name, value in counts.items()]
    ages = [
        {
            "age": age - 30,
            "agetype": "Radiocarbon years BP",
            "chronologyid": 1,
            "chronologyname": "Old",
        },
        {"age": age, "agetype": _CALIBRATED, "chronologyid": 2, "chronologyname": "New"},
    ]
    return {"depth": depth, "ages": ages, "datum": datum if len(datum) > 1 else datum[0]}


def _column(number, cells):
    inner = "".join(f'<cell row="{row}"><text>{text}</text></cell>' for row, text in cells.items())
    return f'<Col ID="{number}">{inner}</Col>'


_DATASET = {
    "datasetid": 7,
    "doi": "10.0000/made-up",
    "samples": [_sample(20, 200, {"Pinus": 8}), _sample(10, 100, {"Betula": 5, "Pinus": 7})],
}
_SITE = {
    "sitename": "Made-up Lake",
    "geography": json.dumps({"coordinates": [[[24, 60], [26, 60], [26, 62], [24, 62], [24, 60]]]}),
    "collectionunit": {"defaultchronology": 1, "dataset": _DATASET},
}
_TILIA_COLUMNS = {
    1: {3: "#Chron1", 4: "#Chron2", 5: "Bet", 6: "Pin", 7: "spike"},
    2: {3: "Old", 4: "New", 5: "Betula", 6: "Pinus", 7: "Spike"},
    3: {5: "pollen", 6: "pollen", 7: "counted"},
    4: {5: "NISP", 6: "NISP", 7: "number"},
    7: {5: "TRSH", 6: "TRSH", 7: "LABO"},
    8: {1: 10, 3: 90, 4: 100, 5: 5, 6: 7, 7: 99},
    9: {1: 20, 3: 190, 4: 200, 6: 8, 7: 99},
}

FORMATS = {
    "json": json.dumps({"status": "success", "data": [{"site": _SITE}]}),
    "tilia": '<?xml version="1.0" encoding="UTF-8"?><TiliaFile><SpreadSheet>'
    + "".join(_column(number, cells) for number, cells in _TILIA_COLUMNS.items())
    + "</SpreadSheet><Site><LatNorth>62</LatNorth><LatSouth>60</LatSouth><LongEast>26</LongEast>"
    "<LongWest>24</LongWest></Site><AgeModels><AgeModel><ChronNumber>2</ChronNumber>"
    "<AgeUnits>Calendar years BP</AgeUnits><Default>True</Default>"
    "</AgeModel></AgeModels></TiliaFile>",
    "pangaea": "/* DATA DESCRIPTION:\nCoverage:\tLATITUDE: 61.000000 * LONGITUDE: 25.000000\n"
    "Parameter(s):\tDEPTH, sediment/rock [m] (Depth sed) * GEOCODE\n\tAGE [ka BP] (Age) * GEOCODE\n"
    "\tBetula [#] (Bet) * METHOD: Counting\n\tPinus [#] (Pin)\n\tSample mass [g] (Samp m)\n*/\n"
    "Depth sed [m]\tAge [ka BP]\tBet [#]\tPin [#]\tSamp m [g]\n"
    "0.1\t0.1\t5\t7\t2\n0.2\t0.2\t0\t8\t2\n",
    "explorer": '"name","group","element","units","context","S1","S2"\nDepth,,,,,10,20\n'
    f"New,{_CALIBRATED},,,,--/100/--,--/200/--\n"
    "Betula,Vascular plants,pollen,NISP,,5,\nPinus,Vascular plants,pollen,NISP,,7,8\n"
    "Typha,Vascular plants,pollen,NISP,,1,1\n",
    "cornell": "A title\n(I3,2(I3,F5.1))\n2\n  1  1   50  2  7.0\n  2  2   80\n  0\n"
    "Betula  Pinus\nd10     d20\n",
    "table": "depth,age,Betula,Pinus\n10,100,5,7\n20,200,0,8\n",
}
