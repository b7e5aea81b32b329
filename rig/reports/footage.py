"""Reads frames from a camera's files: stills and stacks by Pillow, and video by PyAV."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from rig.errors import InputError

STILLS = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp")
VIDEOS = (".avi", ".cine", ".m4v", ".mkv", ".mov", ".mp4", ".mpg", ".webm", ".wmv")
# Only formats that hold their own frames, so that no file can lead the reader to another.
_ONLY_PLAIN_VIDEO = {"format_whitelist": "avi,cine,mov,mp4,matroska,webm,mpeg,asf"}


class NoVideoLibrary(InputError):
    """Video needs an extra that is not installed."""


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Yield a Pillow image or a PyAV container."""
    if (kind := path.suffix.lower()) not in (*STILLS, *VIDEOS):
        raise InputError(f"{path}: not a known clip or still; export it as .mp4, .avi or .tif")
    if kind in VIDEOS:
        try:
            import av
        except ImportError:
            raise NoVideoLibrary('to read video, run: pip install "boilrig[video]"') from None
    try:
        with path.open("rb") as file:
            is_video = kind in VIDEOS
            with (
                av.open(file, options=_ONLY_PLAIN_VIDEO) if is_video else Image.open(file) as source
            ):
                yield source
    except Exception as error:  # a damaged file makes either library raise many unrelated types
        why = getattr(error, "strerror", None) or "it cannot be read as a picture"
        raise InputError(f"{path}: {why}; check the file, or export it again") from None


def _stamps(video: Any) -> list[int]:
    packets = (each for each in video.demux(video.streams.video[0]) if each.size)
    return sorted(each.dts if each.pts is None else each.pts for each in packets)


def frame_count(path: Path) -> int:
    """Return how many frames a file has. A still has one."""
    with _opened(path) as source:
        if isinstance(source, Image.Image):
            return int(getattr(source, "n_frames", 1))
        return len(_stamps(source))


def frame_at(path: Path, share: float, width: int) -> tuple[bytes, int]:
    """Return the frame at this share of the way through, as JPEG, and the number of frames."""
    with _opened(path) as source:
        if isinstance(source, Image.Image):
            count = getattr(source, "n_frames", 1)
            source.seek(round(share * (count - 1)))
            image = source.copy()
        else:
            count = len(stamps := _stamps(source))
            wanted, stream = stamps[round(share * (count - 1))], source.streams.video[0]
            source.seek(wanted, stream=stream)
            for frame in source.decode(stream):
                if frame.pts is None or frame.pts >= wanted:
                    break
            image = frame.to_image()
        if image.mode[0] in "IF":  # a camera seldom fills all of its 16 bits
            levels = np.asarray(image, float)
            image = Image.fromarray((255 * levels / max(levels.max(), 1e-9)).astype(np.uint8))
        (image := image.convert("RGB")).thumbnail((width, width))
        image.save(jpeg := io.BytesIO(), "JPEG", quality=85)
        return jpeg.getvalue(), count
