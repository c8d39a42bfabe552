"""Rules 7 and 8: nothing moves, and nobody is told, without cause."""

from tests.plant import facts
from tests.plant.referee.books import NEAR_KW, rule

KEPT_S = 1800


@rule(7, facts.Console)
def no_news_changes_nothing(books, _):
    if books.step and type(idle := books.step[0]) is facts.Idle:
        books.risk(7, books.event or any(each.notices for each in books.accounts.values()))
        if any(type(each) in (facts.Orders, facts.Notices, facts.Message) for each in books.step):
            yield f"{idle.what} sends an order or a message"


@rule(8, facts.Message)
def nobody_is_told_the_same_thing_twice(books, message):
    account = books.everyone[message.pc_id]
    last, at_s = account.words.get((message.contact, message.notice_id), (None, 0))
    books.risk(8, last)
    if last is None or (not message.power_kw and account.said_running_s >= at_s):
        return
    is_same_run = not message.notice_id and at_s >= max(account.started_s, account.changed_s)
    is_same_run &= at_s > account.refused_s  # People who have stopped must be told to start again.
    if last.sequence == message.sequence or (last.words == message.words and is_same_run):
        yield f'{message.pc_id} is told again: "{message.words}"'


@rule(8, facts.Message)
def people_who_are_running_are_not_told_to_start(books, message):
    account = books.everyone[message.pc_id]
    is_running = account.has_accepted and account.started_s < account.ordered_s == books.now_s
    is_running &= account.refused_s < account.accepted_s
    if is_running and message.words.startswith("START"):
        yield f'{message.pc_id} is running, and is told: "{message.words}"'


@rule(8, facts.Orders)
def nobody_starts_while_those_running_can_cover(books, step):
    starts = books.starts(step)
    if not (starts and books.is_live and (running := books.running())):
        return
    if books.settings["commit"] == "all" or books.ceiling is not None or books.may_save_fuel:
        return
    books.risk(8)
    now_s, failing = books.now_s, {o.pc_id for o in step.orders if o.standing != "ok"}
    sound = [
        each
        for each in running
        if books.is_willing(each)
        and each.site.pc_id not in failing
        and not books.is_leaving(each)
        and not (each.site.is_people and each.has_accepted and each.owed_s)
    ]
    is_waiting = any(not each.least_kw(now_s) and now_s < _up_s(each) for each in running)
    asked = {o.pc_id for o in step.orders if books.everyone[o.pc_id].site.is_people}
    is_waiting |= any(a.site.is_people and (a.owed_s or a.site.pc_id in asked) for a in running)
    if is_waiting and (books.is_rising() or len(sound) < len(running)):
        return
    reach_kw = sum(
        min(each.order.power_kw, each.site.p_max_kw) if each.is_on_feeder else each.site.p_max_kw
        for each in sound
    )
    is_shared = books.is_rising() and any(
        a.site.p_min_kw < a.site.p_max_kw for a in running + starts
    )
    is_import = any(type(each) is facts.Fleet for each in books.step)
    for account in starts if reach_kw > books.coming_kw() + NEAR_KW else ():
        has_notice = any(x.kind == "shortage" and x.power_kw for x in account.notices)
        is_cover = is_waiting and not account.site.is_people
        if not (is_cover or is_shared or is_import or has_notice):
            yield f"{account.site.pc_id} is started, though those running can cover the shortage"


def _up_s(account):
    is_unanswered = account.site.is_people and not account.has_accepted
    since_s = max(account.started_s, account.accepted_s, account.troubled_s)
    return float("inf") if is_unanswered else since_s + account.start_s


@rule(8, facts.Orders)
def people_are_not_started_and_then_stopped(books, step):
    for order in books.falls(step) if books.is_live else ():
        account = books.everyone[order.pc_id]
        ran_s = books.now_s - account.started_s
        is_fresh = ran_s < KEPT_S - 1 and books.eased_s < account.started_s
        is_fresh &= account.started_s >= books.opened_s
        if account.site.is_people and is_fresh and not (order.power_kw or books.is_excused(order)):
            yield f"{order.pc_id}'s people are stopped {ran_s:,.0f} s after their start"


@rule(8, facts.Orders)
def a_covering_gateway_is_not_switched_on_and_off(books, step):
    if any(each.site.is_people for each in books.accounts.values()):
        for account in books.starts(step):
            since_s = max(books.now_s - KEPT_S + 1, books.eased_s, account.troubled_s)
            lately = [at_s for at_s in account.starts_s if at_s > since_s]
            is_own = account.is_limited or account.is_on_feeder or books.up_s(since_s)[1]
            if len(lately) > 1 and not (account.site.is_people or is_own):
                yield f"{account.site.pc_id} is started for the third time in half an hour"
