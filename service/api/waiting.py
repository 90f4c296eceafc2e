"""Long polling: `?wait=SECONDS`."""

import time
from collections.abc import Callable
from typing import Annotated, TypeVar

import anyio
from fastapi import Query
from fastapi.concurrency import run_in_threadpool

Answer = TypeVar("Answer")
Wait = Annotated[float, Query(ge=0, le=86_400, description="Wait up to this many seconds for the outcome.")]


async def until(look: Callable[[], Answer], settled: Callable[[Answer], bool], seconds: float) -> Answer:
    """The first answer that is settled, or the latest one once the time is up. Waiting holds no thread."""
    began = time.monotonic()
    while not settled(answer := await run_in_threadpool(look)):
        if (waited := time.monotonic() - began) >= seconds:
            break
        await anyio.sleep(min(0.05 + waited / 50, 0.5, seconds - waited))
    return answer
