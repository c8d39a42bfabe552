"""Rules 9 to 11: what happens in time."""

from tests.plant import facts
from tests.plant.referee.books import NEAR_KW, SETTLED_S, rule


def _counted_kw(books, account):
    """Its order. People who have yet to answer may still be asked for more, until their time is
    over; then they count for what they had agreed to."""
    now_s, timeout_s = books.now_s, books.settings["answer_timeout_s"]
    if account.site.is_people and account.owed_s is not None:
        up_s, outages = books.up_s(account.owed_s)
        if up_s > timeout_s * (1 + outages / 10) + SETTLED_S:
            return min(
                account.order.power_kw, account.agreed.power_kw * (now_s < account.agreed.ends_s)
            )
        return account.site.p_max_kw
    return account.order.power_kw


def _could_add(books, account, short_kw):
    site, now_s = account.site, books.now_s
    if books.ceiling is not None:
        price = site.price + 4 * site.start_cost / site.p_max_kw
        if price > books.ceiling or short_kw < site.p_max_kw:
            return False
    if account.is_on_feeder:
        mates = (a for a in books.accounts.values() if a.site.feeder == site.feeder)
        rest = [a for a in mates if a is not account]
        if any(a.standing != "ok" and a.stopped_s > now_s - 1800 for a in rest):
            return False
        if any(a.is_known_to_run and not a.ordered_kw(now_s) for a in rest):
            return False
        counted_kw = {a: _counted_kw(books, a) for a in rest if a.ordered_kw(now_s)}
        taken_kw = sum(max(a.possible_kw(now_s), counted_kw.get(a, 0)) for a in rest)
        if taken_kw + site.p_max_kw > site.feeder_limit_kw:
            return False
    if not account.ordered_kw(now_s):
        return books.is_free(account, now_s - SETTLED_S)
    is_asked = site.is_people and (account.owed_s is not None or account.is_on_feeder)
    is_held_back = is_asked or account.is_limited or not books.is_willing(account)
    return account.order.power_kw < site.p_max_kw - 1 and not is_held_back and account.is_up(now_s)


@rule(9, "settled")
def a_shortage_that_can_be_covered_is(books):
    if not (books.is_live and (need_kw := books.need_kw(books.now_s - SETTLED_S))):
        return
    books.risk(9)
    short_kw = need_kw - sum(_counted_kw(books, each) for each in books.running())
    if short_kw > NEAR_KW and not books.may_save_fuel:
        for account in books.accounts.values():
            if _could_add(books, account, short_kw):
                yield f"{short_kw:g} kW is not ordered, though {account.site.pc_id} could give more"
                return


def _foreseen_end_s(books, account):
    """When a limit, or the end that its people agreed to, takes it out of a shortage."""
    order = account.order
    if account.site.is_people and account.has_accepted and account.agreed.ends_s < order.ends_s:
        return account.agreed.ends_s
    limit_s = account.lasts_until_s(min(books.now_s, order.ends_s - 1), order.power_kw, surely=True)
    is_final = account.has_declined_more or (
        limit_s < order.ends_s + (75 if account.site.is_people else 12)
        and not account.site.has_meter
    )
    return order.ends_s if is_final else float("inf")


@rule(10, facts.Orders)
def a_foreseen_loss_has_its_replacement_ordered_ahead(books, step):
    if not books.is_live or books.ceiling is not None or books.may_save_fuel:
        return
    if any(order.standing != "ok" for order in step.orders):  # That loss was not foreseen.
        return
    now_s, ordered = books.now_s, [a for a in books.accounts.values() if a.order.power_kw]
    for starter in books.starts(step):
        ends = {each: _foreseen_end_s(books, each) for each in ordered if each is not starter}
        others = {each.site.pc_id for each in books.starts(step) if each is not starter}
        if any(o.pc_id in others and o.ends_s < now_s + starter.lead_s for o in step.orders):
            continue  # It replaces a PC that has only now been ordered, for a short run.
        needed_s = [*ends.values(), *(at_s for at_s, _ in books.event.rises)]
        needed_s += [a.lasts_until_s(now_s, a.order.power_kw) for a in ordered if a.is_limited]
        early_s = max(15, books.longest_lead_s / 8)  # Losses this near in time are met together.
        if any(-1 < at_s - starter.lead_s - now_s < early_s for at_s in needed_s):
            books.risk(10)  # It is on time for a loss or a rise. Quicker PCs can meet the others.
            continue
        for leaver, ends_s in ends.items():
            due_s = ends_s - starter.lead_s
            if (
                not now_s - 1.5
                <= ends_s
                <= min(now_s + starter.lead_s + 5, books.event.ends_s - 90)
            ):
                continue
            if any(0 <= at_s - ends_s <= 61 for at_s in books.turns_s):
                continue
            if "detector" in books.down and any(due_s < at_s <= ends_s for at_s in books.turns_s):
                continue  # The event was due to change by then.
            stay_kw = sum(each.site.p_max_kw for each, at_s in ends.items() if at_s > ends_s)
            is_needed = stay_kw < books.need_kw(now_s) - NEAR_KW
            books.risk(10, is_needed)
            is_foreseen = max(books.disturbed_s, leaver.started_s) < due_s - SETTLED_S
            is_foreseen &= leaver.ordered_s < due_s or not leaver.site.is_people
            could = not starter.is_on_feeder and books.is_free(starter, due_s - SETTLED_S)
            if is_needed and is_foreseen and could and now_s > due_s + 2:
                yield (
                    f"{starter.site.pc_id} needs {starter.lead_s:,.0f} s, and is ordered only "
                    f"{max(ends_s - now_s, 0):,.0f} s before {leaver.site.pc_id} must stop"
                )


@rule(11, facts.Console)
def an_engine_that_may_be_running_stays_on_show(books, console):
    now_s = books.now_s
    for pc_id, account in books.accounts.items() if "dispatcher" not in books.down else ():
        if account.ordered_kw(now_s):
            continue
        is_overdue = account.site.is_people or now_s > account.ordered_s + 70
        if account.is_known_to_run or (account.possible_kw(now_s) and is_overdue):
            books.risk(11)
            if account.order.power_kw and now_s > account.order.ends_s + SETTLED_S:
                yield f"{pc_id} may be running, and has been sent no stop"
            elif pc_id not in console.unstopped and not account.order.power_kw:
                yield f"{pc_id} may be running, and the console does not show it"
