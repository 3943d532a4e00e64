"""The driver: reads a profile's inputs, hands its outputs on, and reports its alarms."""

from collections.abc import Mapping

from rigdaq.acquisition.driver import Driver, Reading, Setup, Terminal
from rigdaq.acquisition.frame import Quality
from rigdaq_drivers.text.instrument import Instrument
from rigdaq_drivers.text.keys import ChannelKeys, DeviceKeys, OutputKeys
from rigdaq_drivers.text.outputs import Outputs
from rigdaq_drivers.text.plan import Plan
from rigdaq_drivers.text.profile import Alarm
from rigdaq_drivers.text.queries import Answer
from rigdaq_drivers.text.templates import fill

_AT_LIMIT = 0.98  # of the current limit; a supply's meter and its limit differ by about this much


class TextDriver(Driver[DeviceKeys, ChannelKeys, OutputKeys]):
    device_keys = DeviceKeys
    channel_keys = ChannelKeys
    output_keys = OutputKeys

    def __init__(self, setup: Setup[DeviceKeys, ChannelKeys, OutputKeys]) -> None:
        super().__init__(setup)
        self._plan = plan = Plan(setup)
        if plan.line is None:
            return
        self._profile = profile = plan.profile
        self._current_limit = setup.keys.current_limit.value if setup.keys.current_limit else None
        self._instrument = Instrument(plan.line, profile, plan.channel)
        self._outputs = Outputs(
            self._instrument, profile, plan.outputs, setup.safe, self._current_limit, plan.watchdog
        )
        where = f" of channel {plan.channel}" if plan.channel else ""
        for name, chosen in plan.inputs.items():
            if chosen in profile.computed:
                self.inputs[name] = Terminal(chosen + where, profile.computed[chosen].unit)
            else:
                query = profile.inputs[chosen]
                self.inputs[name] = Terminal(chosen + where, query.unit, bool(query.bit), step=query.step)
        for name, chosen in plan.outputs.items():
            output = profile.outputs[chosen]
            self.outputs[name] = Terminal(
                chosen + where, output.unit, not output.set, output.range, output.step, plan.watchdog
            )

    async def connect(self) -> None:
        self._outputs.forget()
        await self._instrument.connect()

    async def close(self) -> None:
        await self._instrument.close()

    async def read(self) -> Reading:
        async with self._instrument.turn():
            answers = {
                name: await self._instrument.read(self._profile.inputs[name])
                for name in self._plan.needed_inputs()
            }
            if not self.outputs:
                await self._report_alarms()
        return Reading.of([self._value(name, answers) for name in self._plan.inputs.values()])

    async def write(self, output: str, value: float) -> None:
        async with self._instrument.turn():
            await self._outputs.write(output, value)

    async def read_outputs(self) -> dict[str, float]:
        async with self._instrument.turn():
            found = await self._outputs.read()
            await self._report_alarms()
        return found

    async def inspect(self, channel: str) -> dict[str, str]:
        chosen, profile = self._plan.inputs[channel], self._profile
        names = profile.computed[chosen].formula.names if chosen in profile.computed else [chosen]
        async with self._instrument.turn():
            return {
                fill(query.ask, self._plan.channel): repr(await self._instrument.reply_to(query))
                for query in (profile.inputs[name] for name in names)
            }

    def _value(self, name: str, answers: Mapping[str, Answer | Quality]) -> float | Quality:
        computed = self._profile.computed.get(name)
        values = {}
        for source in computed.formula.names if computed else [name]:
            answer = answers[source]
            if isinstance(answer, Quality):
                return answer
            values[source] = answer.value
        try:
            return float(computed.formula(values)) if computed else values[name]
        except (ArithmeticError, ValueError):
            return Quality.NOT_A_NUMBER

    async def _report_alarms(self) -> None:
        standing = []
        for alarm in self._profile.alarms:
            if answer := await self._raised(alarm):
                reply = "".join(filter(str.isprintable, await self._instrument.reply_to(alarm)))
                standing.append(alarm.says.replace("{value}", f"{answer.value:g}").replace("{reply}", reply))
        if await self._is_at_current_limit():
            standing.append("is at its current limit, so the load gets less than the voltage that is set")
        self.setup.conditions.report(f"{self.setup.name} {text}" for text in standing)

    async def _raised(self, alarm: Alarm) -> Answer | None:
        if alarm.while_on and not self._outputs.any_on:
            return None
        answer = await self._instrument.glance(alarm)
        if isinstance(answer, Quality):
            return None
        stands = answer.value != 0 if alarm.when is None else answer.value == alarm.when
        return answer if stands else None

    async def _is_at_current_limit(self) -> bool:
        limit = self._profile.current_limit
        if not (limit and limit.measured and self._current_limit and self._outputs.any_on):
            return False
        answer = await self._instrument.read(self._profile.inputs[limit.measured])
        return isinstance(answer, Answer) and answer.value >= _AT_LIMIT * self._current_limit
