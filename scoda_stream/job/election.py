"""Which of a job's processes runs it.

The election only decides who may take the job over. Safety comes from the transactional id: taking over fences
every predecessor. A process that is fenced leaves the group and joins anew, so it cannot fence its successor.
"""

from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.membership import Membership
from scoda_stream.store.job_topics import Job, election_group


class Election(Membership):
    """The winner holds partition 0 of the rejected topic: with no other partition, a newcomer is assigned nothing."""

    def __init__(self, cluster: Cluster, job: Job) -> None:
        super().__init__(cluster, election_group(cluster, job), job.rejected)

    @property
    def won(self) -> bool:
        return (assignment := self.assignment) is not None and 0 in assignment.partitions

    @property
    def lost(self) -> bool:
        """Whether the group has chosen another. Losing touch with the brokers is not that."""
        return (assignment := self.assignment) is not None and 0 not in assignment.partitions
