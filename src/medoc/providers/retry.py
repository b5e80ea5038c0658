"""Repeat a request after a temporary fault, with growing pauses and a limited number of attempts."""

import logging
import random
from collections.abc import Callable
from typing import TypeVar, cast

from tenacity import RetryCallState, Retrying, retry_if_exception, stop_after_attempt

from medoc.errors import LoginError, ProviderError
from medoc.settings.providers import ProviderSettings

log = logging.getLogger(__name__)
_Result = TypeVar("_Result")


class PassingFault(ProviderError):
    """A temporary fault, worth another attempt. `wait` is the pause that the provider asks for (s)."""

    backoff_factor = 1

    def __init__(self, cause: str, wait: float = 0) -> None:
        super().__init__(cause)
        self.wait = wait

    def lasting(self, subject: str, attempts: int) -> ProviderError:
        """The error that it becomes when the attempts are used up."""
        return ProviderError(
            f"{subject}: {self} (attempt {attempts} of {attempts}). The next run tries again."
        )


class LingeringFault(PassingFault):
    """A fault that lasts a minute or so, and names no pause. By default the pauses are 10 to 80 s."""

    backoff_factor = 20


class LongPause(ProviderError):
    """The provider asks for a longer pause than a run waits, so no other way to the file is to be tried."""


def with_retries(action: Callable[[], _Result], subject: str, settings: ProviderSettings) -> _Result:
    """Call `action` until it succeeds, fails for good, or has used up its attempts.

    The action's errors state only a cause. They are raised again as "<subject>: <cause>.", except a
    LoginError, which is about the account and not about the subject.
    """
    longest = settings.provider_longest_wait_seconds

    def pause(state: RetryCallState) -> float:
        first = settings.provider_backoff_seconds * _fault(state).backoff_factor * random.uniform(1, 1.25)
        return max(_fault(state).wait, min(first * 2.0 ** (state.attempt_number - 1), longest))

    try:
        return Retrying(
            retry=retry_if_exception(lambda error: isinstance(error, PassingFault) and error.wait <= longest),
            stop=stop_after_attempt(settings.provider_attempts),
            wait=pause,
            before_sleep=lambda state: log.info(
                "%s: %s. Trying again in %.1f s.", subject, _fault(state), state.upcoming_sleep
            ),
            reraise=True,
        )(action)
    except PassingFault as fault:
        if fault.wait <= longest:
            raise fault.lasting(subject, settings.provider_attempts) from None
        raise LongPause(
            f"{subject}: {fault}, and asks for a pause of {fault.wait:.0f} s. Run again after that."
        ) from None
    except LoginError:
        raise
    except ProviderError as error:
        raise type(error)(f"{subject}: {error}.") from None


def _fault(state: RetryCallState) -> PassingFault:
    return cast(PassingFault, state.outcome and state.outcome.exception())
