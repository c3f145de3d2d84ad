import pytest

from drmpc_nav.errors import InputError
from drmpc_nav.files.people import read_people


def read(tmp_path, text):
    (tmp_path / 'people.csv').write_text(text, 'utf-8')
    return read_people(tmp_path / 'people.csv')


@pytest.mark.parametrize(
    'text',
    [
        't,id,x,y\n0,7,1,2\n0.5,3,5,6\n0.5,7.0,1.5,2\n0.5,7,1.5,2\n',
        '\ufeffTime [ms];Person;X [cm];Y [cm]\n500;Bo;500;600\n# a\n\n500;Al;150;200\n0;Al;100;200',
        'frame_id trackId x y t\n0 7 1 2 0\n1 07 1.5 2 0.5\n1 3 5 6 0.5\n',
    ],
)
def test_rows_come_by_person_and_time_in_metres_and_seconds(tmp_path, text):
    walks = read(tmp_path, text)
    assert walks.times.tolist() == [0, 0.5, 0.5] and walks.people.tolist() == [0, 0, 1]
    assert walks.points.tolist() == [[1, 2], [1.5, 2], [5, 6]] and not walks.warnings


def test_rows_that_lack_a_value_are_left_out_with_a_warning(tmp_path):
    walks = read(tmp_path, 't,id,x,y\n0,1,1,2\n1,,1,2\n2,1,NA,2\n')
    assert len(walks.times) == 1 and 'line 3: 2 rows' in walks.warnings[0]


@pytest.mark.parametrize(
    ('text', 'cause'),
    [
        ('t,x,y\n0,1,2\n', "none of 't', 'x', 'y' is an id"),
        ('frame,id,x,y\n0,1,1,2\n', 'is a time'),
        ('0,1,1,2\n1,1,1,3\n', 'such as t,id,x,y'),
        ('t,id,x,y\n0,1,1,2\n0,1,1,3\n', "line 3: '1' is in another place .* line 2"),
        ('t,id,x,y\n0,1,1,2\n1,1,left,3\n', "line 3: x = 'left' is not a number"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
