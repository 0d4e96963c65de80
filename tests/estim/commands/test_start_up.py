"""What a command imports is much of what a small one costs."""

import subprocess
import sys


def test_commands_that_write_no_store_do_not_import_zarr(project):
    script = (
        "import sys, estim\n"
        "estim.solve('run.toml', plot='picture.png')\n"
        "estim.simulate('run.toml', 10, out='data.csv')\n"
        "assert 'zarr' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], cwd=project.folder, check=True)
