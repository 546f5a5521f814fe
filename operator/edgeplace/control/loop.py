"""When rounds run: on the replica that holds the Lease, soon after a change, and at least every interval."""

import gc
import logging
import threading
import time

from edgeplace.cluster.client import ApiError, Client
from edgeplace.cluster.snapshot import KINDS
from edgeplace.control import metrics
from edgeplace.control.lease import RENEW_EVERY_SECONDS, Lease, LeaseLostError
from edgeplace.control.round import Rounds
from edgeplace.control.settings import Settings
from edgeplace.control.writer import Writer

_SETTLE_SECONDS = 0.15  # one kubectl apply brings many events
_RETRY_SECONDS = (1, 2, 5, 10, 20)
_HUNG_SECONDS = 900
_CRD_WAIT_SECONDS = 30

log = logging.getLogger(__name__)


class Loop:
    def __init__(self, client: Client, lease: Lease, settings: Settings) -> None:
        self._client = client
        self._lease = lease
        self._woken = threading.Event()
        self._stopping = threading.Event()
        self._settings = settings
        self._rounds: Rounds | None = None
        self._round_began: float | None = None
        self._threads = [threading.Thread(target=job, daemon=True) for job in (self._keep_lease, self._run_rounds)]

    def start(self) -> None:
        # kopf looks for resources only once, and a new install's CRDs may be a moment behind its pods.
        deadline = time.monotonic() + _CRD_WAIT_SECONDS
        while not all(map(self._client.serves, KINDS)) and time.monotonic() < deadline:
            time.sleep(1)
        for thread in self._threads:
            thread.start()

    def wake(self) -> None:
        self._woken.set()

    @property
    def is_alive(self) -> bool:
        began = self._round_began
        is_hung = began is not None and time.monotonic() - began > _HUNG_SECONDS
        return not is_hung and all(thread.is_alive() for thread in self._threads)

    def stop(self) -> None:
        self._stopping.set()
        self._lease.resign()
        self.wake()
        for thread in self._threads:
            if thread.is_alive():
                thread.join()
        self._end_term()
        try:
            self._lease.release()
        except ApiError as error:
            log.warning("could not release the Lease, so the next holder must wait for it to run out: %s", error)

    def _end_term(self) -> None:
        """Another replica may act before this one does again, so nothing that was remembered can be trusted."""
        if self._rounds:
            self._rounds.close()
        self._rounds = None

    def _keep_lease(self) -> None:
        while not self._stopping.is_set():
            was_held = self._lease.is_held
            try:
                self._lease.contend()
            except ApiError as error:
                metrics.ERRORS.labels("Lease").inc()
                log.warning("could not take or renew the Lease: %s", error)
            metrics.ACTIVE.set(self._lease.is_held)
            if self._lease.is_held != was_held:
                self.wake()
            self._stopping.wait(RENEW_EVERY_SECONDS)

    def _run_rounds(self) -> None:
        # A round's millions of objects all live until it ends, so the time to look for garbage is then.
        gc.freeze()
        gc.set_threshold(100_000)
        failures = 0
        while not self._stopping.is_set():
            self._woken.clear()
            self._round_began = began = time.monotonic()
            pause = rest = 0.0
            try:
                self._lease.require()
                writer = Writer(self._client, self._lease)
                self._rounds = self._rounds or Rounds(self._client, writer, self._settings, self.wake)
                pause, failures = self._rounds.run(), 0
                rest = (time.monotonic() - began) / 4  # a large cluster never stops changing
            except LeaseLostError:
                self._end_term()
                pause = RENEW_EVERY_SECONDS
            except Exception as error:  # whatever it was, it costs this round and no more
                rest = max(_RETRY_SECONDS[min(failures, len(_RETRY_SECONDS) - 1)], _note_failure(error))
                failures += 1
            self._round_began = None
            gc.collect()
            self._woken.wait(pause)
            self._stopping.wait(max(rest, _SETTLE_SECONDS))


def _note_failure(error: Exception) -> float:
    """Returns how long the API server has asked us to wait."""
    if isinstance(error, ApiError):
        metrics.ERRORS.labels("Api").inc()
        log.warning("the round was cut short: %s", error)
        return error.retry_after
    metrics.ERRORS.labels("Internal").inc()
    log.error("the round failed", exc_info=error)
    return 0
