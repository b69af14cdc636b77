"""One request to a service. No problem quotes the reply, which might quote a token."""

import ssl
from collections.abc import Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import TypeVar

import httpx
from pydantic import BaseModel, ValidationError

USER_AGENT = "microgrid-ems (a home energy manager)"
MOST_MEGABYTES = 2
SILENCE_SECONDS = 30.0
"""A reply that drips never meets this limit. `Readers` ends it, with its process."""
RATE_LIMIT_SECONDS = 600.0
"""The wait after a 429 that does not say how long to wait."""

Reply = TypeVar("Reply", bound=BaseModel)


class ServiceError(Exception):
    """The message goes on from the service's name."""

    def __init__(self, problem: str, status: int | None = None, retry_after: float = 0) -> None:
        super().__init__(problem)
        self.status, self.retry_after = status, retry_after


def ask(
    url: str,
    query: Mapping[str, str | float],
    shape: type[Reply],
    *,
    time: float,
    advice: Mapping[int, str],
    token: str = "",
) -> Reply:
    """`advice` says what a status means at this service. Raises ServiceError."""
    # Uncompressed, so that the limit on its size is one on memory too.
    headers = {"User-Agent": USER_AGENT, "Accept-Encoding": "identity"}
    headers |= {"Authorization": f"Bearer {token}"} if token else {}
    body = bytearray()
    try:
        # No proxy and no redirect: a token and the site's place go to `url` alone.
        with httpx.stream(
            "GET",
            url,
            params=query,
            headers=headers,
            timeout=SILENCE_SECONDS,
            verify=url.lower().startswith("http:") or ssl.create_default_context(),
            trust_env=False,
            follow_redirects=False,
        ) as response:
            _check_status(response, time, advice)
            for chunk in response.iter_raw():
                body += chunk
                if len(body) > MOST_MEGABYTES * 1e6:
                    raise ServiceError(f"sends more than {MOST_MEGABYTES} MB")
        return shape.model_validate_json(body)
    except httpx.TimeoutException:
        problem = f"does not answer within {SILENCE_SECONDS:g} s"
    except (httpx.ConnectError, httpx.InvalidURL, UnicodeError) as error:
        problem = f"cannot be reached: {error}"
    except httpx.HTTPError:
        problem = "hung up, or does not speak HTTP"
    except ValidationError as error:
        is_json = error.errors()[0]["type"] != "json_invalid"
        problem = "answers in an unknown form" if is_json else "does not answer in JSON"
    raise ServiceError(problem)


def _check_status(response: httpx.Response, time: float, advice: Mapping[int, str]) -> None:
    status = response.status_code
    if status == HTTPStatus.OK:
        return
    wait = _retry_after(response.headers.get("Retry-After", ""), time)
    meaning = advice.get(status)
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        meaning, wait = "too many requests come from this address", wait or RATE_LIMIT_SECONDS
    elif response.is_redirect:
        meaning = "a redirect, which is not followed; check the address"
    problem = ": ".join(filter(None, [f"answers with status {status}", meaning]))
    raise ServiceError(problem, status, wait)


def _retry_after(header: str, time: float) -> float:
    """It gives seconds or a date (RFC 9110, section 10.2.3). 0 if it gives neither."""
    if header.isdecimal():
        return float(header)
    with suppress(ValueError, OverflowError):
        return max(parsedate_to_datetime(header).timestamp() - time, 0)
    return 0
