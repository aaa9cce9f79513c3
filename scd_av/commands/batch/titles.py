"""Which titles of each disc a batch takes."""

from scd_av.commands.batch.finding import Found
from scd_av.errors import Error, without_name
from scd_av.formatting import without_secrets
from scd_av.sources.locating import titles_of


def videos_in(video: Found, title: int | None, all_titles: bool) -> list[Found]:
    """A disc becomes a video for each title that is taken. Any other video stays as it is."""
    try:
        titles = titles_of(video.source)
    except Error as error:
        cause = without_name(error, without_secrets(video.source))
        return [video._replace(fault=cause)]
    if titles is None:
        return [video]
    if not all_titles:
        return [video._replace(title=title or titles.longest, longest_title=titles.longest)]
    reasons = {number: f"it is left out, as {cause}" for number, cause in titles.faults.items()}
    for number, original in titles.repeats().items():
        reasons[number] = f"it only repeats cells of title {original}"
    return [
        video.in_place_of_title(number)._replace(why_skipped=reasons.get(number))
        for number in sorted({*titles.readable, *titles.faults})
    ]
