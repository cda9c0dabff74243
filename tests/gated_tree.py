"""A model file for tests that stop and resume searches: a complete tree, which is slow until a gate opens."""

DEPTH = 13
NODES = 2 ** (DEPTH + 1) - 1
MODEL = f"""
import os, time
import distbb

class Tree(distbb.Problem):
    def __init__(self, gate, data):
        self.gate, self.data = gate, data and distbb.DataFile(data)
    def setup(self):
        self.value = int(open(self.data).read()) if self.data else 1
    def root(self):
        return 0
    def expand(self, depth, context):
        time.sleep(0.1 * os.path.exists(self.gate))
        context.offer(self.value)
        return [distbb.Child(0, depth + 1)] * 2 * (depth < {DEPTH})
    def objective(self, solution):
        return solution

def build(gate, data=None):
    return Tree(gate, data)
"""


def gated_tree(folder):
    """The arguments that name the model, and the file whose removal lets it finish."""
    (folder / "tree.py").write_text(MODEL)
    (gate := folder / "gate").touch()
    return [str(folder / "tree.py"), "--set", f"gate={gate}"], gate
