"""Make track.png, from simulated data: python docs/images/track.py"""

from pathlib import Path

import phylocp_kit as cp

tree = cp.Tree.from_newick(
    "(((a:0.2,b:0.2):0.1,(c:0.2,d:0.2):0.1):0.1,((e:0.2,f:0.2):0.1,(g:0.2,h:0.2):0.1):0.1);"
)
edges, rates = [0, 260, 440, 700, 900], [1.0, 0.15, 1.6, 0.6]
alignment = cp.simulate(tree, edges[-1], changes=edges[1:-1], rates=rates, seed=1)
truth = [(f"true rate {r}", *edges[i : i + 2]) for i, r in enumerate(rates)]
figure = cp.plots.track(cp.analyze(alignment, tree, seed=1), regions=truth)
figure.savefig(Path(__file__).with_name("track.png"), dpi=130)
