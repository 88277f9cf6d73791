"""Redraws the plots in docs/images."""

from pathlib import Path

from matplotlib.figure import Figure

IMAGES = Path(__file__).parent.parent / "docs" / "images"


def f1_against_threshold(curves, marks, published):
    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, (name, curve) in zip(figure.subplots(1, len(curves)), curves.items(), strict=True):
        axes.plot(list(curve), list(curve.values()), marker=".", label="measured")
        if name in published:
            axes.plot(list(published[name]), list(published[name].values()), "kx", label="paper")
        for (rule, d), color, dashes in zip(marks[name].items(), ("C1", "k", "C2"), ("-", "--", ":"), strict=True):
            axes.axvline(d, color=color, linestyle=dashes, label=f"{rule}: {d}")
        axes.set(title=name, xlabel="threshold D", ylabel="F1 without singletons", xticks=list(curve))
        axes.legend(frameon=False, fontsize="small")
    _save(figure, "f1-against-threshold.png")


def largest_share(curves, published):
    figure = Figure(figsize=(5, 3), layout="constrained")
    axes = figure.subplots()
    for nodes, curve in curves.items():
        axes.plot(list(curve), list(curve.values()), marker=".", label=f"{nodes} nodes")
    axes.plot([chance for _, chance in published], list(published.values()), "kx", label="paper")
    axes.set(title="Erdős-Rényi graphs", xlabel="chance of an edge", ylabel="largest community's share", ylim=(0, 1))
    axes.legend(frameon=False, fontsize="small")
    _save(figure, "random-graphs.png")


def drift(curves):
    figure = Figure(figsize=(6, 3), layout="constrained")
    axes = figure.subplots()
    for name, curve in curves.items():
        axes.plot(list(curve), list(curve.values()), marker=".", label=name)
    axes.axvline(1, color="k", linestyle=":")
    axes.set(title="Everyone regroups at time 1", xlabel="time", ylabel="AMI with the current groups")
    axes.legend(frameon=False, fontsize="small")
    _save(figure, "drift.png")


def _save(figure, name):
    IMAGES.mkdir(exist_ok=True)
    figure.savefig(IMAGES / name, dpi=90)
