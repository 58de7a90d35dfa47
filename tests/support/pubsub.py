"""One Pub/Sub subscription on loopback, which Google's own client reaches over gRPC."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from unittest import mock

import grpc
from google.protobuf.empty_pb2 import Empty
from google.pubsub_v1 import types


class Subscription:
    """A message is `waiting`, then `leased` once pulled, and gone once acknowledged.

    Attributes:
        fault: a gRPC status to answer every pull with.
        holds: whether an empty pull ends at its deadline, as it can with the real service.
        delay: the seconds that a reply takes, after its messages have been leased.
    """

    name = "projects/project/subscriptions/frames"

    def __init__(self):
        self.waiting, self.leased = {}, {}
        self.fault, self.holds, self.page_size = None, False, 1000
        self.delay, self._ids = 0, count()

    def notify(self, path, event="OBJECT_FINALIZE"):
        bucket, _, key = path.removeprefix("gs://").partition("/")
        self.publish(eventType=event, bucketId=bucket, objectId=key, payloadFormat="NONE")

    def publish(self, **attributes):
        self.waiting[str(next(self._ids))] = types.PubsubMessage(attributes=attributes)

    def pull(self, request, context):
        if request.subscription != self.name or self.fault:
            context.abort(self.fault or grpc.StatusCode.NOT_FOUND, "refused")
        if self.holds and not self.waiting:
            context.abort(grpc.StatusCode.DEADLINE_EXCEEDED, "Deadline Exceeded")
        receipts = list(self.waiting)[: min(request.max_messages, self.page_size)]
        for receipt in receipts:
            self.leased[receipt] = self.waiting[receipt]
            del self.waiting[receipt]
        time.sleep(self.delay)
        return types.PullResponse(
            received_messages=[{"ack_id": r, "message": self.leased[r]} for r in receipts]
        )

    def acknowledge(self, request, _):
        for receipt in request.ack_ids:
            self.leased.pop(receipt, None)
        return Empty()

    def modify_deadline(self, request, _):
        if request.ack_deadline_seconds == 0:
            self.waiting |= {receipt: self.leased.pop(receipt) for receipt in request.ack_ids}
        return Empty()


@contextmanager
def subscription():
    """Serves a `Subscription`, and points PUBSUB_EMULATOR_HOST at it, for child processes too."""
    served, unary = Subscription(), grpc.unary_unary_rpc_method_handler
    methods = {
        "Pull": unary(served.pull, types.PullRequest.deserialize, types.PullResponse.serialize),
        "Acknowledge": unary(
            served.acknowledge, types.AcknowledgeRequest.deserialize, Empty.SerializeToString
        ),
        "ModifyAckDeadline": unary(
            served.modify_deadline, types.ModifyAckDeadlineRequest.deserialize, Empty.SerializeToString
        ),
    }
    handler = grpc.method_handlers_generic_handler("google.pubsub.v1.Subscriber", methods)
    server = grpc.server(ThreadPoolExecutor(4), [handler])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        with mock.patch.dict(os.environ, PUBSUB_EMULATOR_HOST=f"127.0.0.1:{port}"):
            yield served
    finally:
        server.stop(None).wait()
