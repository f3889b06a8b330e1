"""A Faust app with no guards, which writes one table entry for each event: `BROKER PREFIX PARTITIONS`.

It is the peer of the ingestion benchmark, so it has what speeds Faust up: uvloop, orjson and a linger.
"""

import asyncio
import sys
import time

import faust
import orjson
import uvloop


def say(message, **facts):
    print(
        orjson.dumps({"message": message, "at": time.time(), **facts}).decode(),
        file=sys.__stdout__,
        flush=True,
    )


def main(broker, prefix, partitions, report_every):
    loop = uvloop.new_event_loop()
    asyncio.set_event_loop(loop)
    app = faust.App(
        f"{prefix}stock",
        broker=f"kafka://{broker}",
        broker_commit_interval=1.0,
        producer_linger=0.02,
        store="memory://",
        table_standby_replicas=0,
        topic_partitions=int(partitions),
        web_enabled=False,
        loop=loop,
    )
    table = app.Table("latest", partitions=int(partitions))

    @app.agent(app.topic(f"{prefix}machine-state", f"{prefix}lot-move"))
    async def keep(events):
        async for count, event in events.enumerate(1):
            table[f"{event['line']}/{event.get('lot') or event['machine']}"] = event
            if count == 1 or count % int(report_every) == 0:
                say("handled", event=event)

    worker = faust.Worker(
        app, loop=loop, redirect_stdouts=False, quiet=True, loglevel="warning", logfile="stock-faust.log"
    )
    worker.spinner = None
    worker.execute_from_commandline()


if __name__ == "__main__":
    main(*sys.argv[1:])
