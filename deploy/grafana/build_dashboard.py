"""Prints the dashboard.

python deploy/grafana/build_dashboard.py > deploy/grafana/dashboards/scoda.json
"""

import string

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.common import BigValueColorMode, BigValueGraphMode
from grafana_foundation_sdk.models.dashboard import DashboardCursorSync, DataSourceRef, VariableRefresh

SOURCE = DataSourceRef("prometheus", "${datasource}")
JOB = 'scoda_job="$scoda_job"'
PROCESSOR, RELAY = f'{JOB},job="scoda-processor"', f'{JOB},job="scoda-relay"'
WINDOW = "[$__rate_interval]"


def active(metric: str) -> str:
    """A gauge of the ready processor. A standby's are 0."""
    return f"max(scoda_{metric}{{{JOB}}} and scoda_ready == 1)"


def rate(metric: str, by: str = "", among: str = JOB) -> str:
    return f"sum{f' by ({by}) ' if by else ''}(rate({metric}{{{among}}}{WINDOW}))"


def lifelong_rate(metric: str) -> str:
    """Such a counter jumps from 0 at a takeover, so the process must have been ready throughout."""
    return f"sum(rate(scoda_{metric}{{{JOB}}}{WINDOW}) and min_over_time(scoda_ready{WINDOW}) == 1)"


def quantiles(histogram: str) -> dict[str, str]:
    buckets = rate(f"scoda_{histogram}_seconds_bucket", "le")
    return {f"p{share}": f"histogram_quantile({share / 100}, {buckets})" for share in (50, 99)}


def number(title: str, query: str, unit: str = "short") -> stat.Panel:
    panel = stat.Panel().title(title).datasource(SOURCE).unit(unit).span(4).height(4)
    panel.color_mode(BigValueColorMode.NONE).graph_mode(BigValueGraphMode.NONE)
    panel.reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    return panel.with_target(prometheus.Dataquery().ref_id("A").expr(query).instant())


def chart(title: str, unit: str, queries: dict[str, str]) -> timeseries.Panel:
    """`queries` are keyed by their legends."""
    panel = timeseries.Panel().title(title).datasource(SOURCE).unit(unit).min(0).span(8).height(7)
    for letter, (legend, query) in zip(string.ascii_uppercase, queries.items(), strict=False):
        panel.with_target(prometheus.Dataquery().ref_id(letter).expr(query).legend_format(legend).range())
    return panel.legend(common.VizLegendOptions().show_legend(True))


ROWS = {
    "Now": [
        number("Active processors", f"sum(scoda_ready{{{PROCESSOR}}}) or vector(0)"),
        number("Standbys", f"sum(scoda_standby{{{JOB}}}) or vector(0)"),
        number("Last snapshot", f"time() - ({active('last_snapshot_timestamp_seconds')} > 0)", "s"),
        number("Share of max nodes", f"{active('nodes')} / {active('max_nodes')}", "percentunit"),
        number("Communities", active("communities")),
        number("Threshold D", active("threshold")),
    ],
    "Input": [
        chart("Edges", "cps", {"taken in": lifelong_rate("edges_total"), "moves": lifelong_rate("moves_total")}),
        chart("Lag, in records", "short", {"{{job}}": f"sum by (job) (scoda_lag_records{{{JOB}}})"}),
        chart("Rejected records", "cps", {"{{reason}}": rate("scoda_rejected_records_total", "reason")}),
    ],
    "Time": [
        chart(
            "Edges with odd times",
            "cps",
            {
                "too old to count": rate("scoda_late_edges_total"),
                "dated ahead": rate("scoda_future_edges_total"),
                "out of order": rate("scoda_unordered_edges_total"),
            },
        ),
        chart("Stream's clock behind the wall clock", "s", {"behind": f"time() - ({active('clock_seconds')} > 0)"}),
        chart("Stream's clock ahead of it", "s", {"ahead": f"clamp_min({active('clock_seconds')} - time(), 0)"}),
    ],
    "Graph": [
        chart("Nodes", "short", {"all": active("nodes"), "largest community": active("largest_community_nodes")}),
        chart("Communities", "short", {"communities": active("communities")}),
        chart("Edges that changed a node", "percentunit", {"last snapshot": active("moved_edges_ratio")}),
    ],
    "Snapshots": [
        chart("Snapshot time", "s", quantiles("snapshot_duration")),
        chart("Oldest uncommitted input", "s", {"{{job}}": f"max by (job) (scoda_uncommitted_seconds{{{JOB}}})"}),
        chart("Transaction timeout used", "percentunit", {"last snapshot": active("transaction_timeout_used_ratio")}),
        chart("Delay from record to commit", "s", quantiles("commit_delay")),
        chart("Nodes moved", "short", {"last snapshot": active("last_snapshot_moved_nodes")}),
    ],
    "Refinement": [
        chart("Modularity of the sample", "none", {"after the last full pass": active("sample_modularity")}),
        chart("Age of the last full pass", "s", {"age": active("full_pass_age_seconds")}),
        chart(
            "Full pass time",
            "s",
            {"last": active("full_pass_duration_seconds"), "running": active("full_pass_running_seconds")},
        ),
    ],
    "Shards": [
        chart("Nodes of each shard", "short", {"{{shard}}": f"scoda_shard_nodes{{{JOB}}}"}),
        chart("Memory of each shard's lists", "bytes", {"{{shard}}": f"scoda_shard_state_bytes{{{JOB}}}"}),
        chart("Time waited", "percentunit", {"{{shard}}": rate("scoda_shard_wait_seconds_total", "shard")}),
        chart(
            "Traffic",
            "Bps",
            {"sent": rate("scoda_shard_sent_bytes_total"), "received": rate("scoda_shard_received_bytes_total")},
        ),
        chart("Shards lost", "short", {"{{instance}}": f"scoda_shard_losses_total{{{JOB}}}"}),
    ],
    "Processes": [
        chart("Ready", "short", {"{{instance}}": f"scoda_ready{{{JOB}}}"}),
        chart("Standbys with other flags", "short", {"{{instance}}": f"scoda_standby_mismatch{{{JOB}}}"}),
        chart("CPU cores", "short", {"{{instance}}": rate("process_cpu_seconds_total", "instance")}),
        chart(
            "Memory",
            "bytes",
            {"{{instance}}": f"process_resident_memory_bytes{{{JOB}}}", "graph state": active("state_bytes")},
        ),
        chart("Batch time", "s", quantiles("batch_duration")),
        chart("Records read", "cps", {"{{instance}}": rate("scoda_records_total", "instance")}),
        chart("Shuffle buffer in use (classic)", "percentunit", {"buffer": active("buffer_fill_ratio")}),
    ],
    "Relays": [
        chart(
            "Relayed edges",
            "cps",
            {"read": rate("scoda_relay_edges_total"), "forwarded": rate("scoda_relay_forwarded_edges_total")},
        ),
        chart("Partitions held", "short", {"{{instance}}": f"scoda_relay_partitions{{{JOB}}}"}),
        chart("Relay lag, in records", "short", {"{{instance}}": f"scoda_lag_records{{{RELAY}}}"}),
    ],
    "Serving": [
        chart("Requests", "reqps", {"{{code}}": rate("scoda_http_requests_total", "code")}),
        chart(
            "Age of the snapshot served",
            "s",
            {"{{instance}}": f"time() - scoda_reader_snapshot_timestamp_seconds{{{JOB}}}"},
        ),
        chart("Connected to Kafka", "short", {"{{instance}}": f"scoda_reader_connected{{{JOB}}}"}),
    ],
}


def build() -> dashboard.Dashboard:
    jobs = dashboard.QueryVariable("scoda_job").label("Job").datasource(SOURCE)
    jobs.query("label_values(scoda_build_info, scoda_job)").refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)
    board = dashboard.Dashboard("scoda-stream").uid("scoda-stream").time("now-30m", "now").refresh("10s")
    board.tooltip(DashboardCursorSync.CROSSHAIR)
    board.with_variable(dashboard.DatasourceVariable("datasource").label("Source").type("prometheus"))
    board.with_variable(jobs)
    for title, panels in ROWS.items():
        board.with_row(dashboard.Row(title))
        for panel in panels:
            board.with_panel(panel)
    return board


if __name__ == "__main__":
    built = build().build()
    for place, panel in enumerate(built.panels, 1):
        panel.id_val = place
    print(JSONEncoder(sort_keys=True, indent=2).encode(built))
