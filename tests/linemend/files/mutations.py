"""A line folder that uses every reader, and ways to damage its files."""

import re

FILES = {
    "line.toml": """id = "t"
timezone = "Europe/Berlin"
ship_weight = 5
overlaps = "resolve"
horizon_minutes = "8 h"
[[operations]]
id = "O1"
machines = ["M1", "M2"]
transfer_minutes = 10
[[operations]]
id = "O2"
machines = "M3, M4"
[[machines]]
id = "M3"
capacity = 2
[[machines]]
id = "M4"
places = 2
[[resources]]
id = "board"
count = 2
[[closed]]
from = "12:00"
until = "12:30"
days = "Mon-Fri"
pause = true
[[windows]]
id = "W"
from = "O1"
to = "O2"
max_minutes = 240
[format]
decimal = "."
[mapping.fields]
lot = "Los"
[mapping.values.machine]
M1 = "WB-01"
""",
    "schedule.csv": """Los,group,operation,machine,start,finish,Setup (min),process_minutes,qualified,\
ready,weight,quantity,ship_date,order,resources,visit,split_from,status
A,G,O1,M1,2026-01-07 08:00,2026-01-07 09:00,10,50,M1|M2=46.5,07:30,1,1200,2026-01-08,SO1,board,1,,
B,H,O1,M2,2026-01-07 08:00,,0,1:30,,,2,,,SO2,,2,,Released
A1,G,O2,M3,2026-01-07 09:10,2026-01-07 10:00,,50,M*,,1,600 pcs,13.01.2026 10:00,,,1,A,
B,H,O2,M4,2026-01-07 11:40,2026-01-07 13:00,,50,M4,2026-01-07 10:00,2,,,,board,,,
""",
    "conversions.csv": "operation,from,to,minutes,machine\nO1,G,H,30,\n*,H*,*,0:45,M1\n",
    "qualified.csv": "group,operation,M1,M2,M3\nH*,O1,x,46.5,\nG,*,x,,yes\n",
    "routes.csv": "group,seq,operation,process_minutes,UPH,qualified,resources\nG,1,O1,60,,M1|M2=50,board\n"
    ",,,,,M2=50,\nG,2,O2,,900,M3,\nH,1,O1,1:00,,,\n",
    "lots.csv": "lot,group,operation,visit,ready,ship_date,order,weight,quantity\n"
    "N,G,O2,1,2026-01-07 08:00,2026-01-09,SO3,2,1000\nP,H,,,,,,,\n",
}
_TOKEN = re.compile(r'"[^"\n]*"|[^,\n=]+')
_ODD = (
    *(
        "",
        " ",
        "0",
        "-1",
        "1e400",
        "nan",
        "inf",
        "1e-320",
        "9" * 30,
        "1.234",
        "1,5",
        "²",
        "٣",
        "24:00",
        "99:99",
    ),
    *(
        "0001-01-01",
        "9999-12-31",
        "2999-12-31",
        "1970-01-01",
        "2026-03-29 02:30",
        "2026-10-25 02:30",
        "03/04/05",
    ),
    *(
        "*",
        "?",
        "[",
        "|",
        "||",
        "=",
        "M1=",
        "M1=0",
        "\0",
        "\ufffd",
        '"',
        "'",
        "#",
        "=1+1",
        "x" * 300,
        "1" * 5000,
    ),
    *(
        "true",
        "[]",
        "[[1]]",
        "{}",
        '""',
        '"*"',
        '"../x"',
        "12:00:00",
        "A",
        "G",
        "O2",
        "M3",
        "board",
        "Cancelled",
    ),
)


def mutated(text, rng):
    """One to three changes: of a cell or value, of a line, or of the bytes."""
    for _ in range(rng.randint(1, 3)):
        lines, tokens, kind = text.splitlines(keepends=True), list(_TOKEN.finditer(text)), rng.random()
        if kind < 0.7 and tokens:
            token = rng.choice(tokens)
            new = rng.choice(_ODD) if kind < 0.5 else rng.choice(tokens)[0]
            new = f'"{new}"' if token[0].lstrip().startswith('"') and rng.random() < 0.7 else new
            text = text[: token.start()] + new + text[token.end() :]
        elif kind < 0.85 and lines:
            at = rng.randrange(len(lines))
            lines[at : at + 1] = rng.choice(
                [[], [lines[at]] * 2, [rng.choice(lines)], [lines[at].rstrip() + ",\n"]]
            )
            text = "".join(lines)
        else:
            at = rng.randint(0, len(text))
            text = (
                text[:at]
                + rng.choice(['"', ",", ";", "\n", "\r", "\0", ""])
                + text[at + rng.choice([0, 1, 9999]) :]
            )
    data = text.encode(rng.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace")
    return data[: -rng.randint(1, 3)] if rng.random() < 0.05 else data
