<?xml version="1.0" encoding="UTF-8"?>
<!--
  A process that starts often misses the answer of one that is running, and finds it only at its next announcement:
  by default up to 3 s later. And the look-up of types, which ROS does not use, can overflow a UDP receive buffer.
-->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="tumblest" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <leaseAnnouncement><sec>0</sec><nanosec>250000000</nanosec></leaseAnnouncement>
        </discovery_config>
      </builtin>
      <propertiesPolicy>
        <properties>
          <property><name>fastdds.type_propagation</name><value>registration_only</value></property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>
