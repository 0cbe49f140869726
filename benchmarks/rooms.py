"""A room of 30: how soon a change reaches everyone, and what their frames cost."""

import asyncio
import json
import time
from pathlib import Path

import aiohttp
import numpy as np

from benchmarks.measuring import chest_ct, heading, row, voxport_node
from tests.support.nodes import voxport
from tests.support.rooms import Member

MEMBERS, CHANGES = 30, 100


def run(scratch: Path) -> None:
    with voxport_node(scratch / "node") as node:
        api = node.running.api
        assert voxport("import", chest_ct(scratch), "--config", node.settings).returncode == 0
        study = api.call("GET", "/studies")["items"][0]["uid"]
        volume = api.call("GET", f"/studies/{study}/volumes")["items"][0]
        room = api.call("POST", "/rooms", {"study": study})
        members = [Member(api, room["host_path"]), *(Member(api, room["guest_path"]) for _ in range(MEMBERS))]
        asyncio.run(measure(node, members, volume))


def scene_at(volume, mode, step):
    if mode == "slice":
        return {"layers": [{"volume": volume["id"], "mode": mode, "window": {"center": step, "width": 400}}]}
    camera = {"direction": [np.sin(step / 20), np.cos(step / 20), -0.25], "up": [0, 0, 1], "height": 400}
    return {"camera": camera, "layers": [{"volume": volume["id"], "mode": mode, "level": 300}]}


async def measure(node, members, volume):
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:

        def connect(member, path):
            headers = {"Voxport-Member": member.api.session.headers["Voxport-Member"]}
            return session.ws_connect(f"{member.api.url}/api/v1{path}", headers=headers, max_msg_size=0)

        async def present(presenter, followers, mode, step):
            """Gives the seconds that the change took to reach each follower, who then fetches its frame."""

            async def follow(socket, stream):
                while json.loads(text := await socket.receive_str()).get("kind") != "view":
                    pass
                delay = time.perf_counter() - started
                if stream:
                    scene = json.loads(text)["changes"][0][2]["page"]["scene"]
                    await stream.send_json({"viewport": "a", "id": step, "scene": scene})
                    await stream.receive_bytes()
                return delay

            # About as large as a page's state.
            page = {"scene": scene_at(volume, mode, step), "filler": "x" * 1200}
            started = time.perf_counter()
            await presenter.send_json({"do": "view", "view": {"page": page}})
            return (await asyncio.gather(follow(presenter, None), *(follow(*pair) for pair in followers)))[1:]

        def cpu():
            return sum(sum(process.cpu_times()[:2]) for process in node.processes)

        presenter, costs = await connect(members[0], f"{members[0].path}/socket"), {}
        for count in (1, MEMBERS):
            followers = [
                (await connect(one, f"{one.path}/socket"), await connect(one, "/stream"))
                for one in members[1 : count + 1]
            ]
            for mode in ("slice", "isosurface"):
                await present(presenter, followers, mode, -1)
                before = cpu()
                delays = [await present(presenter, followers, mode, step) for step in range(CHANGES)]
                costs[mode, count] = ((cpu() - before) / CHANGES, np.percentile(np.max(delays, axis=1), 95))
            await asyncio.gather(*(socket.close() for pair in followers for socket in pair))
    heading(
        "A change, and its 512 x 512 frame",
        "CPU for 1",
        f"CPU for {MEMBERS}",
        "Cost",
        "To the last member, p95",
    )
    for mode in ("slice", "isosurface"):
        (one, _), (all_of_them, delay) = costs[mode, 1], costs[mode, MEMBERS]
        row(
            mode,
            f"{one * 1000:.0f} ms",
            f"{all_of_them * 1000:.0f} ms",
            f"{all_of_them / one:.1f}x",
            f"{delay * 1000:.0f} ms",
        )
