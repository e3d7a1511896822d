"""Water age from given flows, in one pass down the network for each step. Compiled by numba.

A pipe is a row of cells that the flow pushes along, and a tank is fully mixed. A steady flow
gives the exact travel time, however long the step.
"""

import numba
import numpy as np

from standpipe.models.compiled import compiled_allocating
from standpipe.networks.arrays import Floats, Ints

CELLS = 3


@compiled_allocating
def ages_after_closing(
    closing: Ints,  # a link for each answer
    detours: Floats,  # (closing, links)
    flow_m3: Floats,  # (steps, links), the volume passed in each step
    fresh_m3: Floats,  # (steps, nodes) that enters from outside
    stored_m3: Floats,  # (steps, nodes)
    weight: Floats,  # (steps, nodes)
    step_h: float,
    pipe_m3: Floats,
    link_nodes: Ints,
    first_end: Ints,  # with end_link: the links that meet each node
    end_link: Ints,
) -> Floats:
    """(closing, 2): the weighted sum of node ages, and the greatest age that has any weight."""
    steps, n_nodes = weight.shape
    n_links = len(pipe_m3)
    answers = np.zeros((len(closing), 2))
    passed, gets_m3, gets_age = np.empty(n_links), np.empty(n_nodes), np.empty(n_nodes)
    waits, queue = np.empty(n_nodes, np.int64), np.empty(n_nodes, np.int64)
    for k in range(len(closing)):
        # Water carries the time it entered the network, so that still water needs no update.
        cells, born = np.zeros((n_links, CELLS)), np.zeros(n_nodes)
        for t in range(steps):
            now = (t + 1) * step_h
            diverted = flow_m3[t, closing[k]]
            for node in range(n_nodes):
                waits[node] = 0
                gets_m3[node] = fresh_m3[t, node] + stored_m3[t, node]
                gets_age[node] = fresh_m3[t, node] * now + stored_m3[t, node] * born[node]
            for link in range(n_links):
                volume = flow_m3[t, link] + diverted * detours[k, link]
                passed[link] = volume if abs(volume) > 1e-5 else 0.0
                if passed[link] != 0:
                    waits[link_nodes[link, 1 if volume > 0 else 0]] += 1
            queued = 0
            for node in range(n_nodes):
                if waits[node] == 0:
                    queue[queued] = node
                    queued += 1
            unseen = 0
            for place in range(n_nodes):
                if place == queued:  # water goes round a loop: feed one node with the last ages
                    while waits[unseen] <= 0:
                        unseen += 1
                    for end in range(first_end[unseen], first_end[unseen + 1]):
                        link = end_link[end]
                        forwards, volume = passed[link] > 0, abs(passed[link])
                        if volume and link_nodes[link, 1 if forwards else 0] == unseen:
                            entering = born[link_nodes[link, 0 if forwards else 1]] + step_h
                            shift = volume / pipe_m3[link] * CELLS
                            gets_age[unseen] += volume * _push(
                                cells, link, forwards, shift, entering
                            )
                            gets_m3[unseen] += volume
                            passed[link] = 0.0
                    waits[unseen], queue[queued] = 0, unseen
                    queued += 1
                node = queue[place]
                if gets_m3[node] > 0:
                    born[node] = gets_age[node] / gets_m3[node]
                if weight[t, node] > 0:
                    answers[k, 0] += weight[t, node] * (now - born[node])
                    answers[k, 1] = max(answers[k, 1], now - born[node])
                for end in range(first_end[node], first_end[node + 1]):
                    link = end_link[end]
                    forwards = passed[link] > 0
                    if passed[link] == 0 or link_nodes[link, 0 if forwards else 1] != node:
                        continue
                    volume = abs(passed[link])
                    shift = volume / pipe_m3[link] * CELLS
                    onward = link_nodes[link, 1 if forwards else 0]
                    gets_age[onward] += volume * _push(cells, link, forwards, shift, born[node])
                    gets_m3[onward] += volume
                    passed[link] = 0.0
                    waits[onward] -= 1
                    if waits[onward] == 0:
                        queue[queued] = onward
                        queued += 1
    return answers


@numba.njit(inline="always", error_model="numpy", fastmath=True)
def _push(cells: Floats, link: int, forwards: bool, shift: float, entering: float) -> float:
    """Move a pipe's water on by `shift` cells, and return the mean of what comes out."""
    gained = 0.0
    whole = int(min(shift, CELLS))
    part = shift - whole if whole < CELLS else 0.0
    for i in range(CELLS - 1, -1, -1):  # from the outlet back
        near, far = i - whole, i - whole - 1
        value = entering if near < 0 else cells[link, near if forwards else CELLS - 1 - near]
        behind = entering if far < 0 else cells[link, far if forwards else CELLS - 1 - far]
        value += part * (behind - value)
        here = i if forwards else CELLS - 1 - i
        gained += value - cells[link, here]
        cells[link, here] = value
    return entering - gained / shift
