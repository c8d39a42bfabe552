"""A stock OpenADR client, in its own environment: `openadr_clients.py NAME URL ID SECRET`.

Each line of input is `null`, to poll, or a report to post. Each is answered with a line of JSON.
"""

import asyncio
import json
import sys


def obey(poll, post):
    for line in sys.stdin:
        report = json.loads(line)
        print(json.dumps(post(report) if report else poll()), flush=True)


def seen(event_id, period, intervals):
    """As the client has parsed it."""
    values = {each.type.upper(): str(each.values[0]) for each in intervals[0].payloads}
    return {"id": event_id, "is_cancelled": not period.duration, **values}


def python_oa3_client(url, client_id, secret):
    from openadr3_client import VenClient

    with VenClient(url=url, client_id=client_id, client_secret=secret) as ven:
        ven.register("a-ven")
        obey(
            lambda: [seen(e.id, e.interval_period, e.intervals) for e in ven.poll_events("ILP")],
            lambda report: ven.create_report(report).raise_for_status().json()["id"],
        )


def toadr3(url, client_id, secret):
    import toadr3 as library

    async def connect():
        grant = f"{url}/auth/token", "client_credentials", "read_all", client_id, secret
        return library.ToadrClient(url, library.OAuthScopeConfig(*grant))

    def poll():
        (program,) = run(client.get_programs())
        events = run(client.get_events(program.id, "RESOURCE_NAME", ["engine"]))
        return [seen(e.id, e.interval_period, e.intervals) for e in events]

    def post(report):
        report = library.models.Report.model_validate(report | {"programID": "ilp"})
        return run(client.post_report(report)).id

    run = asyncio.new_event_loop().run_until_complete
    client = run(connect())
    obey(poll, post)


if __name__ == "__main__":
    {"python-oa3-client": python_oa3_client, "toadr3": toadr3}[sys.argv[1]](*sys.argv[2:])
