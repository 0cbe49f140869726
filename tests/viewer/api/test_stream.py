import asyncio
import io
import json
import threading

import aiohttp
import numpy as np
from PIL import Image

from tests.support.images import ball, cube_scan
from viewer.volume.voxels import Voxels


def talk(api, conversation):
    async def run():
        async with (
            aiohttp.ClientSession() as session,
            session.ws_connect(f"{api.url}/api/v1/stream") as socket,
        ):
            return await asyncio.wait_for(conversation(socket), 60)

    return asyncio.run(run())


async def frame(socket):
    data = await socket.receive_bytes()
    end = 4 + int.from_bytes(data[:4])
    return json.loads(data[4:end]), np.asarray(Image.open(io.BytesIO(data[end:])))


def test_the_newest_scene_wins_and_is_the_same_picture_as_over_http(api, phantom):
    scenes = [
        {"layers": [{"volume": phantom["id"], "mode": "isosurface", "level": n}]} for n in range(200, 300)
    ]
    expected = api.picture(scenes[-1])

    async def conversation(socket):
        for number, scene in enumerate(scenes):
            await socket.send_json({"viewport": "3d", "id": number, "scene": scene})
        frames = [await frame(socket)]
        while frames[-1][0]["id"] != 99:
            frames.append(await frame(socket))
        return frames

    frames = talk(api, conversation)
    assert len(frames) < 50 and np.array_equal(frames[-1][1], expected)


def test_a_bad_scene_gets_a_problem_and_the_stream_goes_on(api, phantom):
    async def conversation(socket):
        for name in ("nothing", phantom["id"]):
            await socket.send_json(
                {"viewport": name, "id": 1, "scene": {"layers": [{"volume": name, "mode": "slice"}]}}
            )
            answers.append(await socket.receive())

    answers = []
    talk(api, conversation)
    assert answers[0].json()["problem"]["status"] == 404 and answers[1].type == aiohttp.WSMsgType.BINARY


def test_a_picture_appears_while_the_rest_still_loads(api, monkeypatch):
    volume, disk_is_ready = api.add(cube_scan(ball(0, 20))), threading.Event()
    load = Voxels._load_one

    def slow_at_the_top(voxels, reader, index):
        if index >= 40:
            disk_is_ready.wait(60)
        load(voxels, reader, index)

    monkeypatch.setattr(Voxels, "_load_one", slow_at_the_top)
    layer = {"volume": volume["id"], "mode": "slice", "window": {"center": 500, "width": 2}}
    scene = {"size": [48, 48], "camera": {"view": "coronal"}, "layers": [layer]}

    async def conversation(socket):
        await socket.send_json({"viewport": "coronal", "id": 1, "scene": scene})
        while (early := await frame(socket))[1][24, 24, 0] < 128:
            pass
        disk_is_ready.set()
        while (late := await frame(socket))[0]["loaded"] < 1:
            pass
        return early, late

    (header, early), (_, late) = talk(api, conversation)
    assert header["loaded"] < 1 and early[5, 24, 0] < 128 < late[5, 24, 0]
