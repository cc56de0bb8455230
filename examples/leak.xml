<?xml version="1.0"?>
<!-- An invented plant: after a leak, one of two pumps must inject water, or else an operator must open a valve. -->
<opsa-mef>
  <define-initiating-event name="leak" event-tree="response"/>
  <define-event-tree name="response">
    <define-functional-event name="injection"/>
    <define-functional-event name="flooding"/>
    <define-sequence name="cooled"/>
    <define-sequence name="flooded"/>
    <define-sequence name="damage"><label>Core damage</label></define-sequence>
    <initial-state>
      <collect-expression><parameter name="leaks_a_year"/></collect-expression>
      <fork functional-event="injection">
        <path state="works">
          <collect-formula><not><gate name="no_injection"/></not></collect-formula>
          <sequence name="cooled"/>
        </path>
        <path state="fails">
          <collect-formula><gate name="no_injection"/></collect-formula>
          <fork functional-event="flooding">
            <path state="works">
              <collect-formula><not><gate name="no_flooding"/></not></collect-formula>
              <sequence name="flooded"/>
            </path>
            <path state="fails">
              <collect-formula><gate name="no_flooding"/></collect-formula>
              <sequence name="damage"/>
            </path>
          </fork>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>
  <define-fault-tree name="systems">
    <define-gate name="no_injection">
      <or>
        <basic-event name="power"/>
        <and>
          <basic-event name="pump_a"/>
          <or><basic-event name="pump_b"/><house-event name="service"/></or>
        </and>
      </or>
    </define-gate>
    <define-gate name="no_flooding">
      <or>
        <basic-event name="valve"/>
        <and><basic-event name="power"/><basic-event name="battery"/></and>
      </or>
    </define-gate>
  </define-fault-tree>
  <define-CCF-group name="pumps" model="beta-factor">
    <members><basic-event name="pump_a"/><basic-event name="pump_b"/></members>
    <distribution>
      <exponential><parameter name="pump_rate"/><system-mission-time/></exponential>
    </distribution>
    <factor level="2"><float value="0.1"/></factor>
  </define-CCF-group>
  <model-data>
    <define-house-event name="service"><label>Pump B is in service</label></define-house-event>
    <define-parameter name="leaks_a_year"><float value="0.002"/></define-parameter>
    <define-parameter name="pump_rate" unit="hours-1">
      <lognormal-deviate><float value="2e-5"/><float value="3"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
    <define-basic-event name="power"><label>Grid is lost</label><float value="0.001"/></define-basic-event>
    <define-basic-event name="battery"><label>Battery is flat</label><float value="0.02"/></define-basic-event>
    <define-basic-event name="valve">
      <label>Valve sticks</label>
      <periodic-test><float value="1e-5"/><float value="720"/><float value="360"/><system-mission-time/></periodic-test>
    </define-basic-event>
  </model-data>
</opsa-mef>
