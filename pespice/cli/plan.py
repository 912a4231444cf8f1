"""pespice plan"""

import argparse
import math
import os
from dataclasses import replace
from typing import Any

import numpy as np

from pespice.cli import config, report, sbatch, suite
from pespice.cli.failures import UsageError
from pespice.cli.suite import Member
from pespice.errors import PespiceError
from pespice.options import convert, values
from pespice.plan.inputs import Input, open_inputs
from pespice.plan.kmax import describe_choice
from pespice.plan.plan import Plan, make_plan
from pespice.plan.size import duration, size_of
from pespice.plan.stamp import input_files
from pespice.runtime import launcher, parallel
from pespice.runtime.limits import PROCESS_BYTES, node_limits, size, spare_share
from pespice.runtime.printable import printable


def main(given: argparse.Namespace) -> None:
    sources, output, options = config.gather(given)
    threads = options.threads or 1
    nodes, ranks = _cluster(given, threads)
    per_node = -(-ranks // nodes)
    footprint = options.randoms is not None or options.sky_mask is not None
    if not sources and (given.sbatch or options.field or footprint):
        raise UsageError("--sbatch, --field, --randoms and --sky-mask need the input too; name it")
    output = output or ("results" if len(sources) > 1 else "result.h5")
    is_suite = bool(sources) and suite.is_suite(sources, output)
    if is_suite:
        members = suite.members_of(sources, output, options)
        left = members if given.overwrite else [m for m in members if not _is_finished(m, strict=bool(given.sbatch))]
    else:
        members = left = [Member(sources[0] if sources else None, output, options)]
    plan, read = _largest_plan(members, ranks, threads)
    need = size_of(plan)
    limit = convert("node_memory", given.node_memory, values.positive) * 2**30 if given.node_memory else math.inf
    required = per_node * (PROCESS_BYTES + need.required)
    need = need.keeping(spare_share(limit, required, per_node))
    per_rank = PROCESS_BYTES + sum(need.memory.values())
    seconds = len(left) * need.seconds(nodes, threads)
    facts = plan.facts()
    lines = {
        **({"inputs": f"{len(members)}, of which {len(members) - len(left)} finished"} if is_suite else {}),
        **({"--kmax": describe_choice(plan.options, plan.layout.mesh)} if options.kmax else {}),
        "grid": " × ".join(map(str, facts["grid"])),
        "padded grid": " × ".join(map(str, facts["padded_grid"])),
        "longest lag": f"{max(plan.layout.reach)} cells",
        "cluster": f"{nodes} × {per_node} × {threads} (nodes × ranks × threads)",
        "memory per rank": size(per_rank),
        **{f"  {use}": size(count) for use, count in {**need.memory, "libraries": PROCESS_BYTES}.items() if count},
        "memory per node": size(per_rank * per_node),
        "memory in all": size(per_rank * ranks),
        "bytes exchanged": size(need.exchanged),
        "rough time": duration(seconds),
    }
    print(report.pairs(lines))
    if ranks > plan.layout.modes:
        print(f"\nOnly {plan.layout.modes} ranks get a plane to work on; give the other cores to --threads.")
    if given.node_memory:
        if per_rank * per_node > limit:
            enough = _nodes_needed(plan, nodes, per_node, limit)
            remedy = f"use {enough} nodes" if enough else "no number of such nodes will do; use fewer ranks on each"
            raise PespiceError(
                f"the job needs {size(per_rank * per_node)} of memory per node, more than the {size(limit)} of "
                f"--node-memory; {remedy}, or a coarser grid"
            )
    elif nodes == 1 and required > (here := min(node_limits().values())):
        print(f"\nThat does not fit in the {size(here)} of this machine; --node-memory gives another node's.")
    if given.sbatch:
        if is_suite:
            for folder in {os.path.dirname(member.output) for member in left}:
                sbatch.check_folder(folder)
        saving = replace(options, save_rr=None) if is_suite and suite.rr_is_saved(members, given.overwrite) else options
        sbatch.check_job(saving, [] if is_suite else [output], read, given.overwrite)
        resources = sbatch.Resources(nodes, ranks, threads, seconds, required, limit, per_node * need.kept)
        used = [*read, *(member.output for member in members), *filter(None, [given.config])]
        options = replace(options, threads=threads)
        written = sbatch.write_script(given.sbatch, resources, sources, output, options, given.overwrite, used)
        print("\n" + printable(f"wrote {' and '.join(written)}, for a job that writes {output}"))


def _largest_plan(members: list[Member], ranks: int, threads: int) -> tuple[Plan, list[str]]:
    """The plan that needs the most memory, and all files that are read.

    Every input's header is checked. But to size a survey means to read it, so only the first and the largest are.
    """
    first = _opened(members[0])
    files = [input_files(first), *(input_files(_opened(member)) for member in members[1:])]
    largest = max(range(len(files)), key=lambda index: sum(map(os.path.getsize, files[index])))
    chosen = [(first, members[0])] + ([(_opened(members[largest]), members[largest])] if largest else [])
    plans = [make_plan(inputs, m.options, parallel.ALONE, ranks=ranks, threads=threads) for inputs, m in chosen]
    read = list(dict.fromkeys(path for paths in files for path in paths))
    return max(plans, key=lambda plan: size_of(plan).required), read


def _is_finished(member: Member, *, strict: bool) -> bool:
    """A result of another command stands in the way of a job, but not of sizing one."""
    try:
        return suite.is_finished(member, parallel.ALONE)
    except PespiceError:
        if strict:
            raise
        return False


def _opened(member: Member) -> list[Input]:
    """Its inputs. A plain box can be sized without one, so a single point stands in."""
    options = member.options
    if member.source is not None:
        return open_inputs(member.source, options, parallel.ALONE)
    dim = max(len(options.box or ()), len(options.grid or ()))
    point = np.zeros((1, 2 if dim == 2 or options.angular else 3))
    of_columns: dict[str, Any] = dict.fromkeys(("columns", "weight", "where", "cross_where", "values"))
    return open_inputs(point, replace(options, **of_columns), parallel.ALONE)


def _cluster(given: argparse.Namespace, threads: int) -> tuple[int, int]:
    """The nodes, and the ranks in all."""
    nodes = convert("nodes", given.nodes, values.whole(1))
    if given.ranks and given.ranks_per_node:
        raise UsageError("--ranks and --ranks-per-node do not go together; leave one out")
    if given.ranks:
        return nodes, convert("ranks", given.ranks, values.whole(nodes))
    per_node = given.ranks_per_node or max(1, launcher.cores() // threads)
    return nodes, nodes * convert("ranks_per_node", per_node, values.whole(1))


def _nodes_needed(plan: Plan, tried: int, per_node: int, limit: float) -> int | None:
    """The fewest nodes, above those `tried`, of which each stays within `limit`. Not all memory divides among them."""
    for nodes in range(tried + 1, max(plan.layout.mesh.shape[0], plan.layout.modes) // per_node + 2):
        spread = replace(plan, layout=replace(plan.layout, ranks=nodes * per_node))
        if per_node * (PROCESS_BYTES + size_of(spread).required) <= limit:
            return nodes
    return None
