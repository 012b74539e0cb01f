"""The fox on patches and the coyote, written to be plainly right: every animal, every step.

They share nothing with the package but the parameters. Each returns some figures of one run.
"""

import random
from collections import Counter
from dataclasses import dataclass
from math import hypot


@dataclass(eq=False)
class Beast:
    male: bool
    age: int
    place: object
    role: str = ""
    mate: "Beast | None" = None
    weeks_pregnant: int | None = None


def foxes(scenario, seed):
    rules, dice, tally = scenario.fox, random.Random(seed), Counter()
    patches = [
        (x, y) for x in range(scenario.patches.columns) for y in range(scenario.patches.rows)
    ]
    reach = {
        (x, y): [(a, b) for a, b in patches if hypot(a - x, b - y) <= rules.search_radius_patches]
        for x, y in patches
    }

    def is_adult(fox):
        return fox.age > rules.adult_after_weeks

    def founder(male, place):
        return Beast(male, dice.randint(0, rules.initial_max_age_weeks), place)

    living = [founder(False, patch) for patch in dice.sample(patches, rules.initial // 2)]
    unpaired = list(filter(is_adult, living))
    for male in [founder(True, dice.choice(patches)) for _ in living]:
        living.append(male)
        if is_adult(male) and unpaired:
            male.mate = unpaired.pop()
            male.mate.mate, male.place = male, male.mate.place

    for step in range(52 * scenario.years):
        adults = list(filter(is_adult, living))
        dice.shuffle(adults)
        held = Counter((fox.male, fox.place) for fox in adults)
        for fox in adults:
            if fox.mate:
                continue
            held[fox.male, fox.place] -= 1
            free = [patch for patch in reach[fox.place] if not held[fox.male, patch]]
            with_mate = [patch for patch in free if held[not fox.male, patch]]
            fox.place = dice.choice(with_mate or free or [fox.place])
            held[fox.male, fox.place] += 1
            if with_mate:
                fox.mate = next(o for o in adults if o.place == fox.place and o.male != fox.male)
                fox.mate.mate = fox

        in_season = rules.breeding_first_week <= step % 52 + 1 <= rules.breeding_last_week
        if step % 52 + 1 == rules.breeding_first_week:
            tally["pairs"] += sum(bool(fox.mate) for fox in living) // 2
        for vixen in [fox for fox in living if not fox.male]:
            if vixen.weeks_pregnant is not None:
                vixen.weeks_pregnant += 1
                if vixen.weeks_pregnant == rules.gestation_weeks:
                    vixen.weeks_pregnant = None
                    (litter,) = dice.choices((1, 2, 3), rules.litter_probabilities)
                    living += [Beast(dice.random() < 0.5, 0, vixen.place) for _ in range(litter)]
                    tally["births"] += litter
            elif in_season and vixen.mate and dice.random() < rules.conception_probability:
                vixen.weeks_pregnant = 0
                tally["conceptions"] += 1

        for fox in list(living):
            fox.age += 1
            if dice.random() < rules.weekly_mortality:
                living.remove(fox)
                if fox.mate:
                    tally["litters lost"] += fox.mate.weeks_pregnant is not None
                    fox.mate.mate = fox.mate.weeks_pregnant = None
    return {**tally, "population": len(living), "per pair": tally["conceptions"] / tally["pairs"]}


def coyotes(scenario, seed):
    rules, dice, tally = scenario.coyote, random.Random(seed), Counter()
    packs, transients = [[] for _ in range(rules.packs)], []
    for pack in packs:
        for male in (False, True):
            pack.append(Beast(male, dice.choice(rules.initial_alpha_months), None, "alpha"))
        for _ in range(rules.initial_betas):
            pack.append(
                Beast(dice.random() < 0.5, dice.choice(rules.initial_beta_months), None, "beta")
            )

    def those(members, role, male):
        return [each for each in members if each.role == role and each.male == male]

    def oldest_beta(members, male):
        return max(those(members, "beta", male), key=lambda beta: beta.age, default=None)

    def dies(coyote, intercept):
        years = (coyote.age + 1) / 12
        chance = intercept + rules.mortality_linear * years + rules.mortality_quadratic * years**2
        return dice.random() < (rules.pup_mortality if coyote.role == "pup" else chance)

    def leave(coyote, pack, cause):
        pack.remove(coyote)
        transients.append(coyote)
        coyote.role = "transient"
        tally[cause] += 1

    for step in range(12 * scenario.years):
        month = step % 12 + 1
        for pack in packs:
            if month == rules.birth_month and sum(each.role == "alpha" for each in pack) == 2:
                mean = rules.litter_intercept + rules.litter_slope * len(pack)
                for _ in range(int(dice.gauss(mean, rules.litter_sd))):
                    pack.append(Beast(dice.random() < rules.pup_male_share, 0, None, "pup"))
                    tally["births"] += 1
            for alpha in [a for a in pack if a.role == "alpha" and month == rules.challenge_month]:
                chance = rules.challenge_rate * (alpha.age / 12 - rules.challenge_after_years)
                if (rival := oldest_beta(pack, alpha.male)) and dice.random() < chance:
                    leave(alpha, pack, "replaced")
                    rival.role = "alpha"
            size = len(pack)
            if all(each.role == "pup" for each in pack):
                pack[:] = [pup for pup in pack if pup.age >= rules.dependent_months]
            for coyote in list(pack):
                if coyote.role == "pup" and coyote.age + 1 >= rules.beta_months:
                    coyote.role = "beta"
                young = coyote.role == "beta" and coyote.age + 1 < rules.dispersal_before_months
                if dies(coyote, rules.adult_mortality):
                    pack.remove(coyote)
                elif young and dice.random() < rules.dispersal * size**2:
                    leave(coyote, pack, "dispersal")

        crowding = rules.transient_crowding * len(transients) / len(packs)
        transients[:] = [t for t in transients if not dies(t, rules.transient_mortality + crowding)]
        for male in (False, True):
            for index in dice.sample(range(len(packs)), len(packs)):
                if those(pack := packs[index], "alpha", male):
                    continue
                next_door = packs[index - 1], packs[(index + 1) % len(packs)]
                heir = oldest_beta(pack, male)
                heir = heir or dice.choice(those(transients, "transient", male) or [None])
                if heir := heir or oldest_beta(next_door[0] + next_door[1], male):
                    next(old for old in (pack, transients, *next_door) if heir in old).remove(heir)
                    pack.append(heir)
                    heir.role = "alpha"
                    tally["vacancy"] += 1
        for coyote in transients + [each for pack in packs for each in pack]:
            coyote.age += 1
    population = len(transients) + sum(map(len, packs))
    return {**tally, "population": population, "transients": len(transients)}
