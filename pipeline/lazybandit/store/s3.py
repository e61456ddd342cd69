"""Access to S3 that outlasts a short outage. s3fs alone gives up on a refused connection."""

import asyncio
import time
from typing import Any

import botocore.exceptions  # type: ignore[import-untyped]
from s3fs import S3FileSystem  # type: ignore[import-untyped]

from lazybandit import signals

OUTAGE_SECONDS = 120.0


def _is_outage(error: Exception) -> bool:
    lost = (botocore.exceptions.ConnectionError, botocore.exceptions.HTTPClientError)
    response = getattr(error.__cause__, "response", None) or {}
    status = response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
    return isinstance(error, (*lost, ConnectionError, TimeoutError)) or status >= 500


class RetryingS3(S3FileSystem):  # type: ignore[misc]
    async def _call_s3(self, *arguments: Any, **options: Any) -> Any:
        """Every request of s3fs goes through this method."""
        deadline = time.monotonic() + OUTAGE_SECONDS
        while True:
            try:
                return await super()._call_s3(*arguments, **options)
            except Exception as error:
                if not _is_outage(error) or time.monotonic() > deadline or signals.received():
                    raise
            await asyncio.sleep(1)
