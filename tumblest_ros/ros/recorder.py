"""The recorder node: keeps the inputs, and writes what `tumblest inspect` makes of them."""

import logging
from pathlib import Path

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.task import Future
from std_srvs.srv import Trigger

from tumblest_ros.errors import InputError
from tumblest_ros.io.message_types import Message
from tumblest_ros.ros import streams, table
from tumblest_ros.ros.host import Host
from tumblest_ros.ros.inputs import Input, Stream
from tumblest_ros.ros.kept_run import KeptRun
from tumblest_ros.settings import Settings

_log = logging.getLogger(__name__)

# Seconds. Inputs that have all been silent this long are taken to have ended, as a bag does.
_POLL_PERIOD, _LULL = 0.25, 5.0


class RecorderNode:
    def __init__(self, host: Host) -> None:
        self._host, self._settings = host, host.read(Settings)
        if not host.options.out:
            raise InputError("setting out is missing")
        self._run = KeptRun(Path(host.options.out).expanduser().absolute())
        self._sensors = {key: self._record(stream) for key, stream in streams.sensors(self._settings).items()}
        for stream in streams.static_mounts(host.get_namespace()) + streams.repeated_mounts(host.get_namespace()):
            self._record(stream)
        # Of the save that is under way.
        self._saved: Future | None = None
        self._heard_when_saved = 0
        # In a group of its own, so that recording goes on while a request waits.
        host.create_service(Trigger, table.SAVE, self._on_request, callback_group=ReentrantCallbackGroup())
        host.on_lull(_LULL, self._start_saving)
        host.every(_POLL_PERIOD, self._poll)
        _log.info("keeping the inputs in %s", self._run.bag)

    def finish(self) -> None:
        self._report()
        self._start_saving()
        self._report()

    def _record(self, stream: Stream) -> Input:
        def add(cdr: bytes) -> None:
            try:
                self._run.add(Message(source.topic, source.type_name, source.received_ns, cdr))
            except InputError as error:
                self._host.health.note("recording_failed", str(error))

        source = self._host.subscribe(stream._replace(raw_types=stream.types, slow=False), add)
        return source

    async def _on_request(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        # A save that is under way lacks the newest inputs.
        if self._saved is not None:
            await self._saved
        failure = self._start_saving()
        if self._saved is not None:
            await self._saved
        response.success, response.message = (False, failure) if failure else self._run.outcome()
        return response

    def _start_saving(self) -> str:
        """Unless there is nothing new, or a save is under way. Gives the reason if it cannot."""
        heard = sum(source.count for source in self._sensors.values())
        if self._saved is not None or heard == self._heard_when_saved:
            return ""
        topics = {key: source.topic if source.count else "" for key, source in self._sensors.items()}
        settings = self._settings.model_copy(update={"topics": self._settings.topics.model_copy(update=topics)})
        try:
            self._run.start_saving(settings)
        except InputError as error:
            self._host.health.note("recording_failed", str(error))
            return str(error)
        self._saved, self._heard_when_saved = Future(), heard
        _log.info("writing the results; this takes as long as `tumblest inspect %s`", self._run.bag)
        return ""

    def _poll(self) -> None:
        if not self._run.is_saving:
            self._report()

    def _report(self) -> None:
        """Wait for the save that is under way, if any."""
        saved, self._saved = self._saved, None
        if saved is not None:
            success, message = self._run.outcome()
            _log.log(logging.INFO if success else logging.WARNING, "%s", message)
            saved.set_result(None)


def run(host: Host) -> None:
    recorder = RecorderNode(host)
    # Jazzy's events executor cannot run a coroutine, which the service is.
    host.spin(SingleThreadedExecutor())
    recorder.finish()
