"""The names of a job's topics and consumer groups."""

from dataclasses import dataclass

from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.groups import group_for_role
from scoda_stream.kafka.topics import check_name


@dataclass(frozen=True)
class Job:
    name: str

    def __post_init__(self) -> None:
        check_name(self.name)

    @property
    def communities(self) -> str:
        return f"{self.name}-communities"

    @property
    def state(self) -> str:
        return f"{self.name}-state"

    @property
    def rejected(self) -> str:
        return f"{self.name}-rejected"

    @property
    def profiles(self) -> str:
        return f"{self.name}-profiles"

    @property
    def events(self) -> str:
        return f"{self.name}-events"

    @property
    def group(self) -> str:
        """The consumer group that holds the job's offsets, and its transactional id."""
        return f"scoda-{self.name}"


def election_group(cluster: Cluster, job: Job) -> str:
    return group_for_role(cluster, job.group, "election")
