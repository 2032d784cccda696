<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS's shared-memory segment is smaller than one image, so images are lost or sent again.
     The nodes use this profile unless FASTRTPS_DEFAULT_PROFILES_FILE names another. It is the
     sender's segment that counts: set that variable to this file for a third-party camera driver. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>large_segment</transport_id>
      <type>SHM</type>
      <segment_size>33554432</segment_size>
      <port_queue_capacity>4096</port_queue_capacity>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="astroslam" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>large_segment</transport_id>
      </userTransports>
    </rtps>
  </participant>
</profiles>
