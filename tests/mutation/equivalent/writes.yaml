# Mutants that no test can tell from the code. Each has `function`, `becomes` (as printed) and `reason`.
- function: WriteService.__init__
  becomes: self._closing = None
  reason: None is false.
- function: WriteService._refusal_to_queue
  becomes: return WriteResult(None, WriteStatus.INVALID, message=message, flaw=Flaw.WRONG_TYPE)
  reason: The caller fills in the point.
- function: WriteService._refusal_to_queue
  becomes: return WriteResult(None, WriteStatus.OFFLINE, message=str(error))
  reason: The caller fills in the point.
- function: WriteService._refusal_to_queue
  becomes: return WriteResult(None, WriteStatus.INVALID, message=message, flaw=Flaw.OVERLOAD)
  reason: The caller fills in the point.
- function: WriteService._run_on_record
  becomes: 'for entry, point, result in zip(entries, values, results, strict=None):'
  reason: All three have one item for each point.
- function: WriteService._run_on_record
  becomes: 'for entry, point, result in zip(entries, values, results, ):'
  reason: All three have one item for each point.
- function: WriteService._run_on_record
  becomes: 'for entry, point, result in zip(entries, values, results, strict=False):'
  reason: All three have one item for each point.
- function: WriteTransaction.__init__
  becomes: 'self._changes: list[Change] = None'
  reason: It is read only after a request was sent, and is set before that.
- function: WriteTransaction.__init__
  becomes: self.was_sent = None
  reason: None is false.
- function: WriteTransaction._send_and_confirm
  becomes: 'unconfirmed = None  # why, if the meter did not acknowledge the write'
  reason: It is used only where it is not empty.
- function: WriteTransaction._send
  becomes: 'if self._expires is not None and time.time() >= self._expires:'
  reason: It differs at one instant only.
- function: WriteTransaction._send
  becomes: wire.secret = None
  reason: None is false.
- function: WriteTransaction._read_back
  becomes: has_waited = None
  reason: The first turn of the loop sets it.
- function: WriteTransaction._read_back
  becomes: has_waited = True
  reason: The first turn of the loop sets it.
- function: WriteTransaction._read_back
  becomes: 'if self._poller.line.time() >= deadline:'
  reason: It differs at one instant only.
- function: _recent_values
  becomes: break
  reason: The points of one write have one group, and so one sample.
- function: _recent_values
  becomes: fresh = time.time() - sample.time <= max(_FRESH_SECONDS, period or 0)
  reason: It differs at one instant only.
- function: _recent_values
  becomes: fresh = time.time() - sample.time < max(_FRESH_SECONDS, period or 1)
  reason: Both are less than the other argument of max.
