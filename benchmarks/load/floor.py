"""The floor: a bare FastAPI route that parses a JSON body and appends it to one Redis stream."""

import json
import sys

import uvicorn
from fastapi import FastAPI, Request
from redis.asyncio import Redis

port, url = sys.argv[1:]
app, redis = FastAPI(), Redis.from_url(url, protocol=2)


@app.post("/v1/observations")
async def append(request: Request):
    await redis.xadd("floor", {"observation": json.dumps(await request.json())})
    return {"accepted": 1}


uvicorn.run(app, host="127.0.0.1", port=int(port), log_level="warning", access_log=False)
