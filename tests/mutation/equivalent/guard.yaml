# Mutants that no test can tell from the code. Each has `function`, `becomes` (as printed) and `reason`.
- function: EnergyGuard.__init__
  becomes: 'self._watch: PowerWatch | None = ""'
  reason: '`attach` sets it before it is used.'
- function: EnergyGuard._judge
  becomes: withheld.append(Withheld(point, Objection.IMPOSSIBLE, None, None))
  reason: The message on an impossible total does not name the last good value.
- function: EnergyGuard._note_move
  becomes: 'if value <= last and key not in self._logged_as_falling:'
  reason: It is called only for a value that differs.
- function: EnergyGuard._save_soon
  becomes: self.is_saved = None
  reason: None is false too.
- function: EnergyGuard.screen
  becomes: 'elif type(None) is float and total.take_plain_rise(value, now, watch.rating):'
  reason: The short cut only saves time.
- function: PowerWatch.__init__
  becomes: 'self.group: str | None = ""'
  reason: No group has an empty name.
- function: PowerWatch.on_move
  becomes: pace = "faster" if check.factor >= 1 else "slower"
  reason: A factor is above 2.5 or below 0.4.
- function: PowerWatch.on_move
  becomes: pace = "faster" if check.factor > 2 else "slower"
  reason: A factor is above 2.5 or below 0.4.
- function: PowerWatch.on_power
  becomes: 'if phase >= 0:'
  reason: Zero adds nothing to either sum.
- function: PowerWatch.on_power
  becomes: 'if isinstance(other := values[index], float) and abs(other) >= highest:'
  reason: An equal value leaves the highest as it is.
- function: Total._advance
  becomes: 'if value <= last:'
  reason: It is reached only for a value that differs.
- function: Total._learn_rate
  becomes: self.rate = rate if rate >= faded else faded
  reason: Where they are equal, either will do.
- function: Total._roll_just_passed
  becomes: 'if 0 < value <= last and is_roll_over(last, value, decimal_roll(last), explained):'
  reason: A reading equal to the last good one is never withheld.
- function: Total._steady_rate
  becomes: 'if self.register.is_net and max(rates) <= 0:'
  reason: Rates that include 0 are not steady with either sign.
- function: Total._take_confirmed
  becomes: is_small_fall = value != 0 and 0 <= last - value <= self._explained(last, now, load)
  reason: A reading equal to the last good one is never withheld.
- function: Total._take_confirmed
  becomes: 'if value >= last:'
  reason: A reading equal to the last good one is never withheld.
- function: Total.judge
  becomes: return Objection.FELL if value <= last else Objection.JUMPED
  reason: A reading equal to the last good one is never withheld.
- function: _lasting_change
  becomes: cause = Cause.RESET if value <= last or value == 0 else Cause.JUMP
  reason: A reading equal to the last good one is never withheld.
- function: _within_range
  becomes: highest = math.nextafter(roll, 1)
  reason: A roll value is above 1.
- function: EnergyGuards.__init__
  becomes: self._is_loaded = None
  reason: None is false too.
- function: PowerWatch.__init__
  becomes: 'self._watts: float | None = ""'
  reason: It equals no power either.
- function: PowerWatch.on_power
  becomes: 'if highest >= self._confirmed and self._is_lone_leap(highest):'
  reason: A load that is confirmed already is no leap, and confirms no higher one.
- function: PowerWatch.on_power
  becomes: 'elif power >= 0:'
  reason: It adds 0.
- function: RateCheck.add_power
  becomes: 'if power >= resolution:'
  reason: It adds 0.
