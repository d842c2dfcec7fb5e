import subprocess
import sys
from pathlib import Path

import pytest

NEIGHBOURS = {
    "w.gal": "0 4 map ID\n1 1\n2\n2 2\n1 3\n3 2\n2 4\n4 1\n3\n",
    "w.graph": "4\n1 1 2\n2 2 1 3\n3 2 2 4\n4 1 3\n",
    "w.gwt": "0 4 map ID\n1 2 1.5\n2 1 1.5\n2 3 2\n3 2 2\n",
    "pairs.csv": "from,to,weight\n1,2,1\n2,3,1\n3,4,1\n",
    "named.csv": '"","1","2","3","4"\n"1",0,1,0,0\n"2",1,0,1,0\n"3",0,1,0,1\n"4",0,0,1,0\n',
    "bare.txt": "0 1 0 0\n1 0 1 0\n0 1 0 1\n0 0 1 0\n",
}
MAPS = ["m.shp", "m.gpkg", "m.geojson", "m.fgb", "m.gml", "m.kml", "m.tab", "m.mif", "m.gdb", "m.parquet"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
def test_mutated_files_give_a_map_or_a_problem(districts, tmp_path):
    frame = districts[:4].assign(CODE=list("1234"))
    for name in (*NEIGHBOURS, *MAPS):
        (path := tmp_path / name / name).parent.mkdir()
        if name in NEIGHBOURS:
            path.write_text(NEIGHBOURS[name])
        elif path.suffix == ".parquet":
            frame.to_parquet(path)
        else:
            frame.to_file(path, driver="KML" if path.suffix == ".kml" else None)
    command = [sys.executable, Path(__file__).with_name("fuzzing.py"), tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=180, check=False)
    assert done.returncode == 0, f"{done.stdout[-30:]}\n{done.stderr[-3000:]}"
    assert int(done.stdout.split()[-1]) > 2000
