import shutil

import pytest
from PIL import Image

from fcdb.search.folding import folded_sql
from tests.helpers import put


@pytest.fixture
def backups(empty, tmp_path):
    """Four pictures, of which the first has 14 identical copies and a smaller one."""
    for seed in range(4):
        put(tmp_path / "photos" / f"{seed}.png", seed, (240, 200))
    for number in range(14):
        shutil.copy(tmp_path / "photos/0.png", tmp_path / f"photos/backup{number}.png")
    Image.open(tmp_path / "photos/0.png").resize((180, 150)).save(tmp_path / "photos/small.jpg", quality=90)
    empty.add(tmp_path / "photos")
    return empty


def test_identical_files_fold_at_once_and_other_copies_after_dupes(backups, cli):
    hits = backups.search("photos/0.png", 3, fold=True)
    assert [(hit.rank, hit.copies) for hit in hits] == [(1, 14), (2, 0), (3, 0)]
    assert backups.search("photos/0.png", 1, fold=True, where="path NOT LIKE '%backup1%.png'")[0].copies == 9
    assert cli("dupes").status == 0
    rows = cli("search", "photos/0.png", "--fold", "-f", "json").json
    assert [row["copies"] for row in rows] == [15, 0, 0, 0]
    assert "copies" not in cli("search", "photos/0.png", "-f", "json").json[0]
    assert [hit.copies for hit in backups.search(rows[0]["image_id"], fold=True)] == [0, 0, 0]

    ids = [image_id for (image_id,) in backups.sql("SELECT image_id FROM images ORDER BY path DESC").rows]
    folded = backups.fold([*ids, 999])
    assert [len(others) for others in folded.values()] == [15, 0, 0, 0]
    assert next(iter(folded)) == ids[0]
    by_sql = dict(backups.sql(folded_sql("FROM images")).rows)
    assert sorted(by_sql.values()) == [0, 0, 0, 15]
    assert ids[0] not in by_sql  # the small copy does not stand for its picture
