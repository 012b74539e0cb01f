"""The island fox model in Mesa, as a competent user would write it. No eagles.

Every fox steps every week. NumPy does the mate search, and the territory search stops at the
first bad cell. The map and the parameters are islandsim's, so that both do the same work.
"""

import mesa
import numpy as np

FREE, SEA, BARREN = 0, -1, -2


class Fox(mesa.Agent):
    def __init__(self, model, male, age, place):
        super().__init__(model)
        self.male, self.age, self.place = male, age, place
        self.mate = None
        self.territory = []
        self.due = None

    def breed(self):
        model, rules = self.model, self.model.rules
        if self.due is not None:
            self.due -= 1
            if self.due == 0:
                self.due = None
                for _ in range(self.random.choices((1, 2, 3), rules.litter_probabilities)[0]):
                    Fox(model, self.random.random() < 0.5, 0, self.place)
        elif model.in_season and self.mate and self.random.random() < rules.conception_probability:
            self.due = rules.gestation_weeks

    def age_and_risk_death(self):
        self.age += 1
        if self.random.random() < self.model.rules.weekly_mortality:
            for cell in self.territory:
                self.model.owner[cell] = FREE
            if self.mate:
                self.mate.mate, self.mate.territory = None, []
            self.remove()

    def claim_territory(self, female):
        model, rules, owner = self.model, self.model.territory, self.model.owner
        km = rules.grassland_radius_km if model.grassy[self.place] else rules.mixed_radius_km
        cell, radius, trials, moves = self.place, km / model.cell_km, 0, 0
        while True:
            disc = model.disc(radius)
            for offset in reversed(disc):
                if owner[cell + offset] > FREE or owner[cell + offset] == BARREN:
                    break
            else:
                land = [cell + offset for offset in disc if owner[cell + offset] == FREE]
                if len(land) < model.min_cells:
                    break
                for each in land:
                    owner[each] = self.unique_id
                self.mate, female.mate = female, self
                self.place = female.place = cell
                self.territory = female.territory = land
                return True
            if trials >= rules.max_trials - 1e-9 or moves >= rules.max_moves:
                break
            moves += 1
            if (target := self.unowned_cell(cell, disc)) is not None:
                trials, radius = trials + rules.free_move_cost, radius * rules.free_move_shrink
            else:
                target = self.random.choice([cell + o for o in disc if owner[cell + o] != SEA])
                trials += rules.crowded_move_cost
                radius *= rules.crowded_move_shrink
            cell = target
        self.place = self.random.choice(model.land)
        return False

    def unowned_cell(self, cell, disc):
        owner = self.model.owner
        for _ in range(12):
            near = cell + self.random.choice(disc)
            if owner[near] in (FREE, BARREN):
                return near
        cells = [cell + offset for offset in disc if owner[cell + offset] in (FREE, BARREN)]
        return self.random.choice(cells) if cells else None


class Island(mesa.Model):
    def __init__(self, scenario, inputs, seed):
        super().__init__(rng=seed)
        self.rules, self.territory = scenario.fox, scenario.territory
        grid, terrain = inputs.grid, inputs.data.terrain
        self.cell_km, self.width, self.height = grid.cell_m / 1000, terrain.width, terrain.height
        self.reach = self.rules.search_radius_km / self.cell_km
        self.min_cells = round(self.territory.min_area_km2 / grid.cell_km2)
        self.land, self.grassy = terrain.land.tolist(), terrain.grassy.tolist()
        self.owner = np.choose(grid.habitat, [SEA, FREE, FREE, BARREN]).ravel().tolist()
        self.discs = [terrain.offsets[:size].tolist() for size in terrain.disc_size]
        self.week, self.census = 1, []
        for index in range(self.rules.initial):
            age = self.random.randint(0, self.rules.initial_max_age_weeks)
            Fox(self, index % 2 == 0, age, self.random.choice(self.land))
        self.settle()

    def disc(self, radius):
        return self.discs[int(radius * radius + 1e-9)]

    def step(self):
        self.settle()
        self.in_season = (
            self.rules.breeding_first_week <= self.week <= self.rules.breeding_last_week
        )
        self.agents.select(lambda fox: not fox.male).do("breed")
        self.agents.do("age_and_risk_death")
        if self.week == self.rules.census_week:
            self.census.append(len(self.agents))
        self.week = self.week % 52 + 1

    def settle(self):
        adult = self.rules.adult_after_weeks
        singles = self.agents.select(lambda fox: fox.mate is None and fox.age > adult)
        for males_seek in (True, False):
            seekers = [fox for fox in singles if fox.male == males_seek and fox.mate is None]
            sought = [fox for fox in singles if fox.male != males_seek and fox.mate is None]
            rows, columns = np.divmod(np.array([fox.place for fox in sought], int), self.width)
            others = {fox.place for fox in self.agents if fox.male != males_seek}
            self.random.shuffle(seekers)
            for fox in seekers:
                row, column = divmod(fox.place, self.width)
                near = np.flatnonzero((rows - row) ** 2 + (columns - column) ** 2 <= self.reach**2)
                if not len(near):
                    self.wander(fox, others)
                    continue
                index = self.random.choice(near.tolist())
                male, female = (fox, sought[index]) if males_seek else (sought[index], fox)
                if male.claim_territory(female):
                    rows[index] = -(10**6)
                elif not males_seek:
                    rows[index], columns[index] = divmod(male.place, self.width)

    def wander(self, fox, others):
        row, column = divmod(fox.place, self.width)
        span = int(self.reach)
        for _ in range(1000):
            down, across = self.random.randint(-span, span), self.random.randint(-span, span)
            if not (0 <= row + down < self.height and 0 <= column + across < self.width):
                continue
            cell = fox.place + down * self.width + across
            if (
                down**2 + across**2 <= self.reach**2
                and self.owner[cell] != SEA
                and cell not in others
            ):
                fox.place = cell
                return
