"""What `show` and `more` do with a result that is a video."""

import dataclasses
import io
import os

import fcdb
from fcdb.cli.commands.scene_results import SceneQuery, scenes_page
from fcdb.cli.display.text import size_text
from fcdb.cli.display.video_wording import clock, video_facts
from fcdb.cli.output import Card, Moment, Output, Table
from fcdb.cli.session import Session
from fcdb.db.sqltext import as_text


def numbered_video(session: Session, which: str) -> Moment | None:
    found = session.numbered.get(int(which)) if which.isdecimal() and len(which) <= 10 else None
    return found if isinstance(found, Moment) else None


def show_video(session: Session, moment: Moment) -> Output:
    names = [field.name for field in dataclasses.fields(fcdb.VideoFacts)]
    query = f"SELECT file_size, {', '.join(names)} FROM videos WHERE path = ?"
    row = next(iter(session.index().sql(query, [as_text(moment.path)])), {})
    facts = {"path": moment.path + ("" if os.path.exists(moment.path) else " (not there now)")}
    if row:
        video = fcdb.VideoFacts(**{name: row[name] for name in names})
        facts |= {
            "video": ", ".join([f"{video.width}x{video.height}", *video_facts(video), size_text(row["file_size"])]),
            "frame at": clock(moment.seconds),
            "taken": f"{video.taken_at:%Y-%m-%d %H:%M}" if video.taken_at else "",
            "camera": video.camera or "",
            "place": ""
            if None in (video.latitude, video.longitude)
            else "{latitude:.5f}, {longitude:.5f}".format(**row),
        }
    table = Table.facts({name: value for name, value in facts.items() if value})
    output = Output.pictured({"path": moment.path} | row, table, [Card("", moment=moment)])
    return dataclasses.replace(output, paths=[moment.path])


def scenes_like(session: Session, moment: Moment) -> Output:
    [frame], data = session.index().frames(moment.path, [moment.seconds]), io.BytesIO()
    frame.save(data, "PNG")
    card = Card("query", moment=moment, note=f"at {clock(moment.seconds)}", stressed=True)
    name = f"{os.path.basename(moment.path)} {card.note}"
    return scenes_page(session, [SceneQuery(name, data.getvalue(), card)], session.settings.k)
