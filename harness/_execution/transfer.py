"""Sending a job down a channel. An ensemble's can be 100 MB, so arrays skip the pickle's copies."""

import io
import os
import pickle
from multiprocessing.connection import Connection
from typing import Any

import numpy as np


def send(channel: Connection, value: Any) -> None:
    buffers: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    views = [buffer.raw() for buffer in buffers]
    channel.send((pickled, [view.nbytes for view in views]))
    for view in views:
        while view:
            view = view[os.write(channel.fileno(), view) :]


def receive(channel: Connection) -> Any:
    pickled, sizes = channel.recv()
    buffers = [np.empty(size, np.uint8).data for size in sizes]
    with io.FileIO(channel.fileno(), closefd=False) as stream:
        for view in buffers:
            while view:
                if not (count := stream.readinto(view)):
                    raise EOFError
                view = view[count:]
    return pickle.loads(pickled, buffers=buffers)
