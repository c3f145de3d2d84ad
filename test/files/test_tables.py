import numpy as np
import pytest

from drmpc_nav.errors import InputError
from drmpc_nav.files.tables import reading as tables
from drmpc_nav.files.tables import rows as table_rows

CLEAN = 't,x,y\n0,1.5,-2.25\n0.5,1.75,3\n1,1.25,0.5\n'
ROWS = CLEAN.partition('\n')[2]
STAMPS = [0, 0.5, 1]
POINTS = [[1.5, -2.25], [1.75, 3], [1.25, 0.5]]
GERMAN = CLEAN.replace(',', ';').replace('.', ',')

SAME = {
    'windows line ends': CLEAN.replace('\n', '\r\n'),
    'mac line ends': CLEAN.replace('\n', '\r'),
    'semicolons': CLEAN.replace(',', ';'),
    'tabs': CLEAN.replace(',', '\t'),
    'aligned': CLEAN.replace(',', '   '),
    'spaces after commas': CLEAN.replace(',', ', '),
    'decimal commas': GERMAN,
    'decimal commas and tabs': GERMAN.replace(';', '\t'),
    'decimal commas and spaces': GERMAN.replace(';', ' '),
    'quoted decimal commas': '"' + GERMAN.strip().replace(';', '","').replace('\n', '"\n"') + '"',
    'separator line': 'sep=;\n' + GERMAN,
    'title': 'Positions x, y of the cart\nRate,10,Hz,20\n\n' + CLEAN,
    'empty rows': CLEAN.replace('\n', '\n\n , ,\n'),
    'trailing separator': CLEAN.replace('\n', ',\n'),
    'comments': CLEAN + '# 7,8,9\n#N.B. done\n',
    'code fence': f'```csv\n{CLEAN}```\n',
    'markdown': '|t|x|y|\n|---|---|---|\n|0|1.5|-2.25|\n|0.5|1.75|3|\n|1|1.25|0.5|',
    'typeset minus': CLEAN.replace('-', '−'),
    'joined logs': CLEAN.replace('\n1,', '\nt,x,y\n1,'),
    'capitals': 'Time , X , Y\n' + ROWS,
    'names with words': 'timeStamp,pos_x,posY\n' + ROWS,
    'compass': 'seconds,Easting,Northing\n' + ROWS,
    'savetxt': '# t,x,y\n' + ROWS.replace(',', ' '),
    'units between spaces': 't [s] x [m] y [m]\n' + ROWS.replace(',', ' '),
    'units in names': 'time_ms,X (mm),y in cm\n0,1500,-225\n500,1750,300\n1000,1250,50',
    'units in a row': 't,x,y\nms,[cm],cm\n0,150,-225\n500,175,300\n1000,125,50',
    'dashes for units': 't,x,y\n-,-,-\n' + ROWS,
    'order and extras': 'y,note,x_min,x,t\n-2.25,"a,\nb",0,1.5,0\n3,,0,1.75,.5\n.5,c,0,1.25,1',
    'ros fields': 'header.stamp.sec,header.stamp.nanosec,pose.position.x,pose.position.y,'
    'pose.orientation.x\n0,0,1.5,-2.25,9\n0,500000000,1.75,3,9\n1,0,1.25,.5,9',
    'clock': 't,x,y\n0:00:00,1.5,-2.25\n0:00:00.5,1.75,3\n0:00:01,1.25,.5',
    'iso dates': 't,x,y\n1970-01-01T00:00:00Z,1.5,-2.25\n1970-01-01 00:00:00.5,1.75,3\n'
    '1970-01-01T01:00:01+01:00,1.25,.5',
}
REFUSED = {
    '': 'is empty',
    't,x,y\n': 'no rows',
    't,x,y\n0,1,\n': 'no row has a number for both',
    'lat,lon\n52.1,4.3\n': "line 1: needs columns x and y, and has 'lat', 'lon'",
    'Dear diary\n': 'line 1: found neither',
    'x,y,x\n1,2,3\n': "line 1: 'x' and 'x' could each be x",
    'x [px],y [px]\n1,2\n': "line 1: the unit 'px'",
    'x,y\ndeg,deg\n1,2\n': "line 2: the unit 'deg'",
    'x_mm,y\n1,2\n': 'only one of x and y has a unit',
    't,x,y\n0,1.5m,2.5m\n': "line 2: x = '1.5m' is not a number",
    'x,y\n1,5,2,5\n': 'line 2: has 4 columns, not 2; with decimal commas',
    'x\ty\n987\t1,234\n': "line 2: the comma in '1,234' could mark decimals or thousands",
    'x;y\n1,5;2,5\n1.234,5;2\n': 'line 3: .* between thousands',
    'x;y\n1,5;2,5\n1.234;2\n': 'line 3: .* another decimal mark',
    't x y z\n0 1 2 0\n1 2 0\n': 'line 3: has only 3 of the 4',
    'x,y,note\n1,2,"open\n3,4,b\n': 'line 2: a quote is out of place',
    CLEAN + '\n2,3\n': 'line 6: has only 2 of the 3',
    CLEAN + 'mean,1.5,0.4\n': "line 5: t = 'mean'",
    '1,2,3,4\n': 'line 1: 4 columns and no header',
    '1,5,0\n2,4,1\n3,6,2\n': 'could be t, x, y or x, y, t',
    '1,5,0\n2,4,0\n3,6,0\n': 'could be t, x, y or x, y, t',
    '3,5,1\n2,4,0\n4,6,2\n': 'could be t, x, y or x, y, t',
}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding='utf-8'):
        path = tmp_path / 'seen.csv'
        path.write_bytes(text.encode(encoding))
        return tables.read_table(path)

    return read


@pytest.mark.parametrize('form', SAME)
def test_a_table_saved_another_way_gives_the_clean_result(read, form):
    seen = read(SAME[form])
    np.testing.assert_allclose(seen.stamps, STAMPS)
    np.testing.assert_allclose(seen.points, POINTS)
    assert seen.warnings == ()


@pytest.mark.parametrize(
    'encoding', ['utf-8-sig', 'utf-16', 'utf-16-le', 'utf-16-be', 'utf-32', 'cp1252', 'cp850']
)
def test_the_encoding_changes_no_value(read, encoding):
    assert read('Küche\n' + CLEAN, encoding).points.tolist() == POINTS


@pytest.mark.parametrize('text', REFUSED)
def test_a_faulty_or_ambiguous_table_is_refused_with_line_and_cause(read, text):
    with pytest.raises(InputError, match=REFUSED[text]):
        read(text)


def test_three_unnamed_columns_are_time_and_position_with_a_warning(read):
    seen = read('A title\n' + ROWS)
    assert (seen.stamps.tolist(), seen.points.tolist()) == (STAMPS, POINTS)
    assert 'taken as t, x, y' in seen.warnings[0]


def test_two_unnamed_columns_are_a_position_with_no_time(read):
    seen = read('1,5;2,5\n3;4\n')
    assert seen.points.tolist() == [[1.5, 2.5], [3, 4]]
    assert np.isnan(seen.stamps).all()


def test_a_comment_that_mentions_x_and_y_is_no_header(read):
    seen = read('# the x and y of a cart\n1 2\n3 4\n5 6\n# new x y\n7 8\n')
    assert seen.points[:, 0].tolist() == [1, 3, 5, 7]


@pytest.mark.parametrize('mark', ['', 'NaN', 'n/a', '#DIV/0!', '#N/A', 'null', '-'])
def test_a_missing_value_is_passed_on_as_nan(read, mark):
    seen = read(f'x,y\n{mark},1\n2,3\n4,{mark}\n')
    np.testing.assert_array_equal(seen.points, [[np.nan, 1], [2, 3], [4, np.nan]])


@pytest.mark.parametrize('zeros', ['', '000', '000000', '000000000'])
def test_the_unit_of_an_epoch_stamp_follows_from_its_size(read, zeros):
    assert read(f'%time,x,y\n1700000000{zeros},1,2\n').stamps == pytest.approx([1.7e9])


def test_ambiguous_dates_are_left_out_with_a_warning(read):
    seen = read('time,x,y\n01/02/2024 10:00,1,2\n')
    assert np.isnan(seen.stamps).all()
    assert '01/02/2024' in seen.warnings[0]


def test_a_long_table_is_exact_and_a_late_fault_has_its_line(read):
    points = np.random.default_rng(0).normal(size=(40_000, 2)).tolist()
    text = 'x,y\n' + ''.join(f'{x},{y}\n' for x, y in points)
    assert len(text) > table_rows.BLOCK
    assert read(text).points.tolist() == points
    with pytest.raises(InputError, match="line 40002: y = 'oops'"):
        read(text + '1,oops\n')


def test_rows_past_the_limit_are_refused(read, monkeypatch):
    monkeypatch.setattr(tables, 'MAX_ROWS', 3)
    assert len(read(CLEAN).points) == 3
    with pytest.raises(InputError, match='4 rows are past the limit of 3'):
        read(CLEAN + '2,2,2\n')


def test_bytes_past_the_limit_are_refused(tmp_path):
    with (tmp_path / 'huge.csv').open('wb') as file:
        file.truncate(tables.MAX_BYTES + 1)
    with pytest.raises(InputError, match='limit of 400 MB'):
        tables.read_table(tmp_path / 'huge.csv')


def test_a_workbook_gets_advice(tmp_path):
    with pytest.raises(InputError, match='save the sheet as CSV'):
        tables.read_table(tmp_path / 'seen.XLSX')
