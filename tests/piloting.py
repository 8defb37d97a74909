"""Driving the browser through Textual's pilot."""

import asyncio
from functools import partial

import fcdb
from fcdb.cli.browser.app import BrowserApp


def screen_text(app):
    return "\n".join(strip.text for strip in app.screen._compositor.render_strips())


async def settle(pilot):
    """Until no work is left, nor has been started by what that work led to. A new layout waits for the next frame."""
    quiet_frames = 0
    while quiet_frames < 2:
        await pilot.pause(0)
        is_busy = any(not worker.is_finished for worker in pilot.app.workers)
        await asyncio.sleep(1 / 60)
        await pilot.pause(0)
        is_busy |= any(not worker.is_finished for worker in pilot.app.workers)
        quiet_frames = 0 if is_busy else quiet_frames + 1


def typing(text):
    """A step that puts the text into the focused field."""
    return lambda pilot: setattr(pilot.app.focused, "value", text)


def drive(index, *steps, size=(100, 24), page="Pictures", **options):
    """The screen after each step, which is keys, or a function of the pilot."""

    async def run():
        app, screens = BrowserApp(partial(fcdb.Index, index.path), page, **options), []
        async with app.run_test(size=size, notifications=True) as pilot:
            await settle(pilot)
            for step in steps:
                for key in step.split() if isinstance(step, str) else ():
                    await pilot.press(key)
                    await settle(pilot)
                if callable(step):
                    if asyncio.iscoroutine(result := step(pilot)):
                        await result
                    await settle(pilot)
                screens.append(screen_text(app))
        app.index.close()
        return screens

    return asyncio.run(run())
