"""Rules 12 to 16: what is shown and recorded is true."""

from tests.plant import facts
from tests.plant.referee.books import NEAR_KW, rule


def _unforeseen(books, expected):
    """Who was ordered in this event and not expected, or the reverse. Cover is no surprise."""
    if books.opened_with_room_taken or books.is_room_taken():
        return [], []
    ordered = {pc_id for pc_id, each in books.accounts.items() if each.starts_s}
    is_slow = any(
        books.accounts[pc_id].lead_s > 300 or _is_people(books, pc_id) for pc_id in ordered
    )
    is_for_later = books.event.rises or any(books.is_leaving(books.accounts[x]) for x in expected)
    extra = {pc_id for pc_id in ordered - expected if _is_people(books, pc_id) or not is_slow}
    ordered |= {each.site.pc_id for each in books.running()}
    if is_for_later and any(books.accounts[pc_id].is_up(books.now_s) for pc_id in extra):
        return [], []  # An engine that is up early can make another PC needless.
    return sorted(expected - ordered), [] if is_for_later else sorted(extra)


def _is_people(books, pc_id):
    return books.accounts[pc_id].site.is_people


def _has_notice(account, at_s):
    return any(
        x.kind == "shortage" and x.power_kw and x.starts_s - 0.01 < at_s < x.ends_s
        for x in account.notices
        if not x.cancelled and x.opted_in is not False
    )


def _was_warned(account):
    return _has_notice(account, account.starts_s[0])


@rule(12, "settled")
def those_given_notice_are_those_ordered(books):
    event = books.event
    if (
        not books.is_live
        or books.judged_start == event.event_id
        or books.now_s < event.starts_s + 1
    ):
        return
    books.judged_start, accounts = event.event_id, books.accounts.values()
    told = {each.site.pc_id for each in accounts if _has_notice(each, event.starts_s)}
    is_quiet = books.disturbed_s <= max(books.opened_s, 0) and not books.up_s(books.told_s())[1]
    is_fresh = all(
        each.standing == "ok" and max(each.stopped_s, each.troubled_s) < books.opened_s - 3600
        for each in accounts
    )
    is_fresh &= all(each.started_s >= books.opened_s for each in books.running())
    # A notice is not made again once its shortage has begun, so it may not know of a limit, of
    # another declaration, or of any news since.
    is_fresh &= not any(
        (each.is_limited or books.declarations[1:] or books.eased_s >= x.starts_s)
        and x.starts_s < event.starts_s - 1 < x.ends_s
        for each in accounts
        for x in each.notices
    )
    is_fresh &= not books.declared_from_s < books.news_s < event.starts_s - 1
    # A PC that opted out of later hours is given no notice of these.
    is_fresh &= not any(
        x.kind == "shortage" and x.opted_in is False and x.starts_s > event.starts_s + 1
        for each in accounts
        for x in each.notices
    )
    if told and is_quiet and is_fresh and event.source == "declared":
        books.risk(12)
        left_out, extra = _unforeseen(books, told)
        # Opting out leaves an order that was given before.
        extra = [pc_id for pc_id in extra if not books.accounts[pc_id].has_opted_out(books.now_s)]
        # Its notice may be for a later step of the profile, or from when it becomes free.
        extra = [pc_id for pc_id in extra if not _was_warned(books.accounts[pc_id])]
        yield from (f"{pc_id} was given notice, and is not ordered" for pc_id in left_out)
        yield from (f"{pc_id} is ordered, and was given no notice" for pc_id in extra)


@rule(12, facts.Console)
def a_preview_shows_those_who_are_then_ordered(books, _):
    previews = [each for each in books.step if type(each) is facts.Preview]
    if previews and books.is_live and books.opened_s == books.now_s:
        books.risk(12)
        left_out, extra = _unforeseen(books, previews[0].pc_ids)
        yield from (f"{pc_id} was in the preview, and is not ordered" for pc_id in left_out)
        yield from (f"{pc_id} is ordered, and was not in the preview" for pc_id in extra)


@rule(13, facts.Console)
def what_is_missing_is_the_whole_shortage_less_the_evidence(books, console):
    now_s, whole_kw = books.now_s, console.shortage_kw
    accounts = [books.everyone[pc_id] for pc_id in console.standings]
    if not whole_kw or "detector" in books.down:
        return
    least_kw = whole_kw - sum(each.most_kw(now_s) for each in accounts)
    most_kw = max(whole_kw - sum(each.least_kw(now_s) for each in accounts), 0)
    books.risk(13, least_kw > 0)
    if not least_kw - NEAR_KW <= console.missing_kw <= most_kw + NEAR_KW:
        shown = f"the console shows {console.missing_kw:g} kW missing"
        yield f"{shown}, where {max(least_kw, 0):g} to {most_kw:g} kW is"
    if console.is_covered and least_kw > 0.05 * whole_kw + NEAR_KW:
        yield f"the console says that it is covered, with {least_kw:g} kW missing"


@rule(14, facts.Orders)
def an_outage_does_not_count_against_the_time_to_answer(books, step):
    timeout_s = books.settings["answer_timeout_s"]
    for order in step.orders:
        account = books.everyone[order.pc_id]
        if account.site.is_people and account.owed_s is not None:
            up_s, outages = books.up_s(account.owed_s)
            books.risk(14, outages)
            if (
                order.standing == "silent"
                and up_s < timeout_s * (1 - outages / 20) - 2 * outages - 0.1
            ):
                yield f"{order.pc_id} is given up on after {up_s:,.0f} s in which it could answer"


@rule(14, facts.Said)
def _an_answer_after_an_outage(books, said):
    owed_s = books.everyone[said.pc_id].owed_s
    if owed_s is not None and books.everyone[said.pc_id].site.is_people:
        books.risk(14, books.up_s(owed_s)[1])


@rule(15, facts.Refused)
def what_a_customer_is_doing_is_recorded(books, refused):
    if refused.word in ("running", "stopped"):
        books.risk(15)
        yield f'{refused.pc_id} says "{refused.word}", which is refused: {refused.reason}'


@rule(15, facts.Said)
def _a_word_with_no_order(books, said):
    books.risk(
        15, said.word == "running" and not books.everyone[said.pc_id].ordered_kw(books.now_s)
    )


@rule(16, facts.Said)
def _a_no_from_one_that_runs(books, said):
    account = books.everyone[said.pc_id]
    books.risk(16, said.word == "declined" and account.least_kw(books.now_s))


@rule(16, facts.Orders)
def a_no_binds_only_what_it_answers(books, step):
    for order in books.falls(step) if books.event and books.event.control == "automatic" else ():
        account = books.everyone[order.pc_id]
        is_answer = books.now_s - 3 < account.kept_s >= books.disturbed_s
        has_own_cause = account.has_declined or account.is_marked_out or account.is_on_feeder
        has_own_cause |= any(type(each) is facts.Fleet for each in books.step)
        if is_answer and not (order.power_kw or has_own_cause or books.ceiling is not None):
            is_needed = books.most_after_kw(step) < books.need_kw(books.now_s) - NEAR_KW
            if is_needed and order.standing in ("ok", "declined") and not books.may_save_fuel:
                yield f"{order.pc_id} said no to something else, and its running order is stopped"


@rule(16, facts.Message)
def a_notice_does_not_take_back_an_order(books, message):
    if message.notice_id and books.everyone[message.pc_id].ordered_kw(books.now_s):
        books.risk(16)
        if any(each in message.words for each in ("Start only if told", "no longer keep ready")):
            yield f'{message.pc_id} is running, and is told: "{message.words}"'
