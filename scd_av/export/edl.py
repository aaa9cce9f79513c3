"""A CMX 3600 edit decision list, with record timecode the same as the source's."""

from scd_av.export.edits import Edit
from scd_av.results import Analysis


def render(analysis: Analysis) -> str:
    edit = Edit(analysis)

    def line(number: int, transition: str, start: int, end: int) -> str:
        span = f"{edit.timecode(start)} {edit.timecode(end)}"
        return f"{number:03d}  AX       V     {transition:<8} {span} {span}"

    lines = [f"TITLE: {edit.name}", f"FCM: {'DROP' if edit.drop_frame else 'NON-DROP'} FRAME", ""]
    for number, (event, following) in enumerate(zip(edit.events, [*edit.events[1:], None]), 1):
        # Here a dissolve belongs wholly to the incoming event.
        end = following.dissolve[0] if following and following.dissolve else event.end
        if event.dissolve:
            start, settled = event.dissolve
            lines.append(line(number, "C", start, start))
            lines.append(line(number, f"D    {min(settled - start, 999):03d}", start, end))
            lines += [f"* FROM CLIP NAME: {edit.name}", f"* TO CLIP NAME: {edit.name}", ""]
        else:
            lines += [line(number, "C", event.start, end), f"* FROM CLIP NAME: {edit.name}", ""]
    return "\n".join(lines)
