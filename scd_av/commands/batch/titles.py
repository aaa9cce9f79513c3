"""Which titles of each disc a batch takes, and where each one's files go."""

from scd_av.commands.batch.finding import Found
from scd_av.commands.batch.previous_result import PreviousResult
from scd_av.errors import Error
from scd_av.files import outputs
from scd_av.files.names import title_ending, with_ending
from scd_av.options import FilePath
from scd_av.sources.locating import titles_of


def with_titles(
    videos: list[Found], output: FilePath, title: int | None, all_titles: bool
) -> tuple[list[Found], list[str]]:
    """Each disc becomes a video for each title that is taken. Returns warnings too."""
    found, warnings = [], []
    for video in videos:
        try:
            titles = titles_of(video.source)
        except Error:  # Its analysis will say why.
            titles = None
        if titles is None or titles.longest is None:
            found.append(video)
        elif all_titles:
            warnings += [f"{video.path}: {warning}" for warning in titles.warnings]
            repeats = titles.repeats()
            for number in titles.sound:
                found.append(_own_place(video, number)._replace(repeats=repeats.get(number)))
        else:
            found.append(_place_of_one(video, output, title or titles.longest, titles.longest))
    return found, warnings


def _own_place(video: Found, title: int) -> Found:
    return video._replace(place=with_ending(video.place, title_ending(title)), title=title)


def _place_of_one(video: Found, output: FilePath, title: int, longest: int) -> Found:
    """The disc's own name goes to its longest title, unless an earlier run gave it to another."""
    try:
        earlier = PreviousResult(with_ending(outputs.under(output, video.place), ".json")).title
    except Error:  # Its task will meet the same, and fail.
        earlier = None
    return (
        video._replace(title=title) if title == (earlier or longest) else _own_place(video, title)
    )
