"""`World` with one car on a track, beside an earlier release."""

from benchmarks.harness import earlier_release, in_turn, peer_figure, peer_script


def measure(options):
    def rounds(**where):
        return peer_figure("python", peer_script("world_round"), **where)

    ours = {"`World`: command, step and read one car on `circuit`": rounds}
    peer = {"the first release": lambda: rounds(env=earlier_release(options))}
    return in_turn(options, "rounds/s", ours, peer)
