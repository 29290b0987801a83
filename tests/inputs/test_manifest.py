import csv
import datetime
import gzip
import io
import json
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tracksieve.errors import UsageError
from tracksieve.inputs.manifest import read_manifest
from tracksieve.stages.scan.schemas import FILES

COLUMNS = ["uri", "track_id", "title", "artist", "isrc", "owner", "policy"]
ROWS = [
    ["a.flac", "007", "Café del Mar", "Björk", "USRC17607839", "Acme; Ltd", "forbidden"],
    ["b c/#1?.mp3", "0012", 'Hello, "World"', "NA", None, "Acme", None],
]
TRACKS = [dict(zip(COLUMNS, row, strict=True)) for row in ROWS]

seeded = settings(
    max_examples=150,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)


def as_csv(rows=ROWS, header=COLUMNS, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows([header, *rows])
    return text.getvalue()


def as_jsonl(records=TRACKS):
    return "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records)


def as_parquet(table):
    file = io.BytesIO()
    pq.write_table(table, file)
    return file.getvalue()


def read(data, encoding=None, ingest=True):
    data = data.encode() if isinstance(data, str) else data
    table = read_manifest(data, "list.csv", encoding, ingest=ingest, reserved=FILES.names)
    return table.drop_columns(["_row"]).to_pylist()


SAVED = {
    "clean": as_csv(),
    **{
        codec: as_csv().encode(codec)
        for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "mac roman": as_csv(lineterminator="\r").encode("mac-roman"),
    "dos": (as_csv(lineterminator="\r\n") + "\x1a").encode("cp850"),
    "semicolons": as_csv(delimiter=";"),
    "excel unicode text": as_csv(delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "pipes": as_csv(delimiter="|"),
    "delimiter hint": "sep=;\n" + as_csv(delimiter=";"),
    "all quoted": as_csv(quoting=csv.QUOTE_ALL),
    "spaces around quotes": as_csv(quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "headers": as_csv(header=[" URI ", "Track ID", "Title", "ARTIST", "Isrc", "Owner ", "Policy"]),
    "joined words": as_csv().replace("track_id", "TrackId"),
    "title rows": 'Catalogue, "spring" 2026;\n,,,\n\n' + as_csv(),
    "blank rows": as_csv([[], ROWS[0], [" "] * 7, [], ROWS[1], [None] * 7]),
    "empty columns": as_csv([[None, *row, None] for row in ROWS], [None, *COLUMNS, None]),
    "short row": as_csv([ROWS[0], ROWS[1][:-1]]),
    "other columns": as_csv([[*row, "x"] for row in ROWS], [*COLUMNS, "notes"]),
    "two files joined": as_csv(ROWS[:1]) + "\ufeff" + as_csv(ROWS[1:]),
    "row twice": as_csv([*ROWS, ROWS[0]]),
    "policy in capitals": as_csv().replace("forbidden", "Forbidden"),
    "id as formula": as_csv().replace("007", '"=""007"""'),
    "pasted": f"```csv\n{as_csv()}```\n",
    "gzip": gzip.compress(as_csv().encode()),
    "jsonl": as_jsonl(),
    "jsonl from windows": ("\n" + as_jsonl().replace("\n", "\n\n")).encode("utf-16"),
    "jsonl without nulls": as_jsonl([{k.upper(): v for k, v in t.items() if v} for t in TRACKS]),
    "json array": json.dumps(TRACKS, indent=2),
    "parquet": as_parquet(pa.Table.from_pylist(TRACKS)),
    "parquet from pandas": as_parquet(
        pa.table({c: pa.array([t[c] for t in TRACKS]).dictionary_encode() for c in COLUMNS})
    ),
}


@pytest.mark.parametrize("how", SAVED)
def test_however_it_is_saved_a_manifest_gives_the_same_tracks(how):
    assert read(SAVED[how]) == TRACKS


@pytest.mark.parametrize(
    ("codec", "title"),
    [
        ("cp1252", "Don\u2019t Stop \u2013 “Señor” Müller, 5 €"),
        ("cp1252", "Fôfä Niñô"),
        ("cp1250", "Dvořák v Łodzi"),
        ("cp1251", "Пісня про море"),
        ("koi8-r", "Песня для Жизни"),
        ("cp866", "Песня для Жизни"),
        ("cp1253", "Τραγούδι της θάλασσας"),
        ("cp1254", "I\u015f\u0131k Da\u011f\u0131"),
        ("cp932", "海のうた"),
        ("gbk", "月亮代表我的心"),
    ],
)
def test_a_code_page_that_its_words_settle_is_read_and_announced(codec, title, caplog):
    assert read(as_csv([["a", title]], ["uri", "title"]).encode(codec))[0]["title"] == title
    assert "row 2" in caplog.text


def test_an_unclear_code_page_asks_for_its_name():
    data = "uri,title\na,x\nb,아리랑\n".encode("cp949")
    with pytest.raises(UsageError, match=r"row 3 .*unclear.*--manifest-encoding"):
        read(data)
    assert read(data, "cp949")[1]["title"] == "아리랑"
    with pytest.raises(UsageError, match="'klingon' is not an encoding"):
        read(data, "klingon")


@pytest.mark.parametrize(
    ("data", "ids"),
    [
        ('{"uri": "a", "track_id": 1.10}\n{"uri": "b", "track_id": 7}', ["1.10", "7"]),
        ('{"uri": "a", "track_id": 123456789012345678901234}', ["123456789012345678901234"]),
        ("uri,track_id\na,12e45\nb,\nc,", ["12e45", None, None]),
        (as_parquet(pa.table({"uri": ["a"], "track_id": [7]})), ["7"]),
        (
            as_parquet(pa.table({"uri": ["a", "b"], "track_id": [5012345678900.0, float("nan")]})),
            ["5012345678900", None],
        ),
    ],
    ids=range(5),
)
def test_ids_are_text_as_they_were_written(data, ids):
    assert [track["track_id"] for track in read(data)] == ids


def test_a_lone_uri_column_may_hold_commas():
    assert read('uri\na, b.mp3\n"c;d.mp3"\n', ingest=False) == [
        {"uri": "a, b.mp3"},
        {"uri": "c;d.mp3"},
    ]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "empty"),
        ("uri,title\n", "lists no files"),
        ("path,title\na,b\n", "no uri column .row 1 is 'path,title'"),
        ('{"path": "a"}', "no uri column, only 'path'"),
        ("uri,Title,title\na,b,c\n", "row 1 has the column 'title' twice"),
        ("uri,track_id,trackid\na,b,c\n", "both track_id and trackid"),
        ("Title\n\nuri,track_id\na,1\n\nb,1\n", "row 6 gives the track_id '1' to 'b', and row 4"),
        ("uri,track_id\na,1\na,2\n", "row 3 lists 'a' again, with another track_id than row 2"),
        ("uri,policy\na,free\na,forbidden\n", "row 3 .* another policy"),
        ("uri,title\na,x\n,y\n", "row 3 has no uri"),
        ("uri,title\na,Hello, World\n", "row 2 has 3 values for 2 columns"),
        ('uri,title\na,x\nb,"open\nc,y\n', "row 3 has a quote"),
        ('uri,title\na,"open\nb,"y"\n', "row 2 has a quote"),
        ("uri,track_id\na,5.01235E+12\n", "row 2 .* rounded"),
        ('{"uri": "a"}\n{"uri": "b', "row 2 is not valid JSON"),
        ('{"uri": "a"}\n"b"', "row 2 is not a JSON object"),
        ('{"uri": "a", "uri": "b"}', "row 1 .*twice"),
        ("uri\né\n".encode() + b"caf\xe9\n", "row 3 is not UTF-8"),
        (SAVED["parquet"][:-20], "damaged"),
        (SAVED["gzip"][:-20], "damaged"),
        (b"PK\3\4 and so on", "spreadsheet"),
    ],
    ids=range(21),
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_row(data, message):
    with pytest.raises(UsageError, match=f"list.csv: .*{message}"):
        read(data)


def test_an_error_shows_no_password():
    with pytest.raises(UsageError, match="row 3") as refusal:
        read("uri,track_id\nftp://me:hunter2@host/a,1\nftp://me:hunter2@host/b,1\n")
    assert "hunter2" not in str(refusal.value)


def test_an_unknown_policy_is_kept_with_a_warning(caplog):
    assert read("uri,policy\na,free\nb,forbiden\n")[1]["policy"] == "forbiden"
    assert "row 3: the policy 'forbiden'" in caplog.text


def test_a_scans_other_columns_pass_through_under_names_of_their_own():
    assert read("URI,Page URL,infohash,status,_row\na,http://p/,00ab,200,9\n", ingest=False) == [
        {
            "uri": "a",
            "page_url": "http://p/",
            "infohash": "00ab",
            "manifest_status": "200",
            "manifest_row": "9",
        }
    ]


def test_passed_columns_keep_the_types_that_their_format_gives():
    day = datetime.date(2026, 1, 2)
    assert read(as_parquet(pa.table({"uri": ["a"], "day": [day]})), ingest=False)[0]["day"] == day
    records = [
        {"uri": "a", "peers": 3, "live": True, "mixed": 1, "via": {"x": [1.5]}},
        {"uri": "b", "peers": None, "live": False, "mixed": "x", "via": None},
    ]
    first = records[0] | {"mixed": "1", "via": '{"x": [1.5]}'}
    assert read(as_jsonl(records), ingest=False) == [first, records[1]]


def test_a_file_listed_twice_for_a_scan_keeps_its_first_row_with_a_warning(caplog):
    assert read("uri,page\na,1\na,2\n", ingest=False) == [{"uri": "a", "page": "1"}]
    assert "row 3" in caplog.text


def test_rows_and_late_columns_are_right_across_batches():
    records = [{"uri": str(n)} for n in range(45_000)] + [{"uri": "z", "late": "x"}]
    table = read_manifest(as_jsonl(records).encode(), "list", ingest=False)
    assert table.slice(44_999).to_pylist() == [
        {"uri": "44999", "_row": 45_000, "late": None},
        {"uri": "z", "_row": 45_001, "late": "x"},
    ]


def test_reading_a_manifest_does_not_import_pandas():
    program = (
        "import sys; from tracksieve.inputs.manifest import read_manifest;"
        "read_manifest(b'uri,track_id\\na,1', '', ingest=True); sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


cells = st.text(st.characters(exclude_categories=("Cs", "Cc", "Cf")) | st.sampled_from(',;"\t\n'))


@seeded
@given(
    st.lists(cells.map(lambda text: f"a{text}z"), min_size=1, max_size=5),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_any_text_survives_any_dialect(titles, delimiter, codec, quoting):
    rows = [[f"{number}.mp3", title] for number, title in enumerate(titles)]
    text = as_csv(rows, ["uri", "title"], delimiter=delimiter, quoting=quoting)
    assert [track["title"] for track in read(text.encode(codec))] == titles


@seeded
@given(st.sampled_from(list(SAVED)), st.data(), st.booleans())
def test_any_damage_gives_a_table_or_one_line(how, draws, ingest):
    data = SAVED[how].encode() if isinstance(SAVED[how], str) else SAVED[how]
    for _ in range(draws.draw(st.integers(1, 3))):
        at, removed = draws.draw(st.integers(0, len(data))), draws.draw(st.integers(0, 30))
        data = data[:at] + draws.draw(st.binary(max_size=4)) + data[at + removed :]
    try:
        answer = read(data, ingest=ingest)
    except UsageError as error:
        answer = str(error)
    if isinstance(answer, str):
        assert answer.startswith("cannot use the manifest list.csv: ")
        assert "\n" not in answer
    else:
        assert answer
        assert all(row["uri"] for row in answer)
