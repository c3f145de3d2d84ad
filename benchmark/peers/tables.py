"""The comparison's figures as Markdown."""

from collections.abc import Sequence

from benchmark.peers.figures import COST_TARGET


def tables(result: dict) -> str:
    """Return the tables of time, of cost and of exact ticks, then each tick that we lost."""
    rows, laps = result['rows'], ', '.join(map(str, result['laps']))
    share = 'Every tick' if result['stride'] == 1 else f'One tick in {result["stride"]}'
    parts = [
        f'{share} of lap(s) {laps} of paper.yaml, with peers capped at {result["cap_s"]:g} s a '
        'tick. "paper" has mpc.explore and mpc.between_ticks off. A ratio is the peer\'s mean time '
        'for a tick over all of our work in a whole run, per tick. One with "≥" counts some '
        'ticks at the cap, so it is a lower bound.',
        _table(rows, [_time_cells(row) for row in rows]),
        _table(rows, [_cost_cells(row) for row in rows]),
    ]
    proven = [row for row in rows if 'exact' in row]
    parts.append(_table(proven, [_exact_cells(row) for row in proven]))
    lines = [
        f'- {row["peer"]}, {row["set"]}, {row["mode"]}{label}: lap {tick["lap"]}, '
        f'tick {tick["tick"]}, our cost {tick["ours"]} against {tick["peer"]}'
        for row in rows
        for label, ticks in (
            ('', row['losses']),
            (', mpc.exact', row.get('exact', {}).get('mismatches', [])),
        )
        for tick in ticks
    ]
    return '\n\n'.join([*parts, '\n'.join(lines)]).rstrip()


def _time_cells(row: dict) -> dict[str, str]:
    ours, theirs = row['our_ms'], row['peer_ms']
    return {
        'Ticks': str(row['ticks']),
        'Bare QP, ms': f'{row["bare_qp_ms"]:.3f}',
        'All our work, ms a tick': f'{sum(ours.values()):.2f}',
        **{name.capitalize(): f'{ms / sum(ours.values()):.0%}' for name, ms in ours.items()},
        'Peer mean / median / max, ms': ' / '.join(f'{each:.0f}' for each in theirs.values()),
        'Ratio': _ratio(row, row['ratio']),
        'Without capped ticks': f'{row["uncapped_ratio"]:.0f}',
        'Target': f'{row["target"]}: {"met" if row["ratio"] >= row["target"] else "missed"}',
    }


def _cost_cells(row: dict) -> dict[str, str]:
    endings = (str(row[key]) for key in ('capped', 'failed', 'rejected'))
    return {
        'Peer capped / failed / infeasible': ' / '.join(endings),
        'Ours infeasible': str(row['our_rejected']),
        'Ticks compared': str(row['compared']),
        'Ours above peer, worst': f'{row["worst_excess"]:.4%}',
        f'Ticks over {COST_TARGET:.1%}': str(len(row['losses'])),
        'Peer above ours, worst': f'{row["worst_peer_excess"]:.4%}',
    }


def _exact_cells(row: dict) -> dict[str, str]:
    exact = row['exact']
    return {
        'Proven optima': str(exact['proven']),
        'Matched by mpc.exact': str(exact['matched']),
        'Worst miss': f'{exact["worst_miss"]:.4%}',
        'Ratio': _ratio(row, exact['ratio']),
    }


def _ratio(row: dict, ratio: float) -> str:
    return f'{"≥ " if row["capped"] else ""}{ratio:.{0 if ratio >= 10 else 1}f}'


def _table(rows: Sequence[dict], cells: Sequence[dict[str, str]]) -> str:
    header = ['Peer', 'Set', 'Mode', *cells[0]]
    body = [
        [row['peer'], row['set'], row['mode'], *own.values()]
        for row, own in zip(rows, cells, strict=True)
    ]
    return '\n'.join(f'| {" | ".join(line)} |' for line in [header, ['---'] * len(header), *body])
