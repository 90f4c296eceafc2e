"""Long polling: `?wait=SECONDS`. Waiting holds no thread."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, TypeVar

import anyio
from fastapi import Depends, Query, Request
from fastapi.concurrency import run_in_threadpool

Answer = TypeVar("Answer")


@dataclass
class _Waiting:
    request: Request
    seconds: float

    async def until(self, look: Callable[[], Answer], settled: Callable[[Answer], bool]) -> Answer:
        """The first answer that is settled; or the latest, once the time is up or the caller has gone."""
        began = time.monotonic()
        while not settled(answer := await run_in_threadpool(look)):
            if (waited := time.monotonic() - began) >= self.seconds or await self.request.is_disconnected():
                break
            await anyio.sleep(min(0.05 + waited / 50, 0.5, self.seconds - waited))
        return answer


async def _waiting(
    request: Request,
    wait: Annotated[
        float, Query(ge=0, le=86_400, description="Wait up to this many seconds for the outcome.")
    ] = 0,
) -> _Waiting:
    return _Waiting(request, wait)


Waiting = Annotated[_Waiting, Depends(_waiting)]
