/** The field lists of the types that need no files, as in ROS 2 Jazzy and Kilted. `;` ends a line. */
const HEADER = 'std_msgs/Header header';
const NUMBERS = 'Byte Float32 Float64 Int8 Int16 Int32 Int64 UInt8 UInt16 UInt32 UInt64'.split(' ');

const all = (type: string, names: string): string =>
  names
    .split(' ')
    .map((name) => `${type} ${name}`)
    .join(';');

const SCAN = `${HEADER};${all('float32', 'angle_min angle_max angle_increment time_increment scan_time range_min range_max')}`;
const OUTCOME = 'bool success;string message';

const PACKAGES: Record<string, Record<string, string>> = {
  'builtin_interfaces/msg': { Time: 'int32 sec;uint32 nanosec', Duration: 'int32 sec;uint32 nanosec' },
  'unique_identifier_msgs/msg': { UUID: 'uint8[16] uuid' },
  'service_msgs/msg': {
    ServiceEventInfo:
      'uint8 event_type;builtin_interfaces/Time stamp;char[16] client_gid;int64 sequence_number',
  },
  'action_msgs/msg': {
    GoalInfo: 'unique_identifier_msgs/UUID goal_id;builtin_interfaces/Time stamp',
    GoalStatus: 'GoalInfo goal_info;int8 status',
    GoalStatusArray: 'GoalStatus[] status_list',
  },
  'action_msgs/srv': { CancelGoal: 'GoalInfo goal_info;---;int8 return_code;GoalInfo[] goals_canceling' },
  'std_msgs/msg': {
    ...Object.fromEntries(
      NUMBERS.flatMap((name) => [
        [name, `${name.toLowerCase()} data`],
        [`${name}MultiArray`, `MultiArrayLayout layout;${name.toLowerCase()}[] data`],
      ]),
    ),
    Bool: 'bool data',
    Char: 'char data',
    ColorRGBA: all('float32', 'r g b a'),
    Empty: '',
    Header: 'builtin_interfaces/Time stamp;string frame_id',
    MultiArrayDimension: 'string label;uint32 size;uint32 stride',
    MultiArrayLayout: 'MultiArrayDimension[] dim;uint32 data_offset',
    String: 'string data',
  },
  'std_srvs/srv': { Empty: '---', SetBool: `bool data;---;${OUTCOME}`, Trigger: `---;${OUTCOME}` },
  'geometry_msgs/msg': {
    Accel: all('Vector3', 'linear angular'),
    AccelStamped: `${HEADER};Accel accel`,
    AccelWithCovariance: 'Accel accel;float64[36] covariance',
    AccelWithCovarianceStamped: `${HEADER};AccelWithCovariance accel`,
    Inertia: `float64 m;Vector3 com;${all('float64', 'ixx ixy ixz iyy iyz izz')}`,
    InertiaStamped: `${HEADER};Inertia inertia`,
    Point: all('float64', 'x y z'),
    Point32: all('float32', 'x y z'),
    PointStamped: `${HEADER};Point point`,
    Polygon: 'Point32[] points',
    PolygonInstance: 'Polygon polygon;int64 id',
    PolygonInstanceStamped: `${HEADER};PolygonInstance polygon`,
    PolygonStamped: `${HEADER};Polygon polygon`,
    Pose: 'Point position;Quaternion orientation',
    Pose2D: all('float64', 'x y theta'),
    PoseArray: `${HEADER};Pose[] poses`,
    PoseStamped: `${HEADER};Pose pose`,
    PoseWithCovariance: 'Pose pose;float64[36] covariance',
    PoseWithCovarianceStamped: `${HEADER};PoseWithCovariance pose`,
    Quaternion: `${all('float64', 'x y z')};float64 w 1`,
    QuaternionStamped: `${HEADER};Quaternion quaternion`,
    Transform: 'Vector3 translation;Quaternion rotation',
    TransformStamped: `${HEADER};string child_frame_id;Transform transform`,
    Twist: all('Vector3', 'linear angular'),
    TwistStamped: `${HEADER};Twist twist`,
    TwistWithCovariance: 'Twist twist;float64[36] covariance',
    TwistWithCovarianceStamped: `${HEADER};TwistWithCovariance twist`,
    Vector3: all('float64', 'x y z'),
    Vector3Stamped: `${HEADER};Vector3 vector`,
    VelocityStamped: `${HEADER};${all('string', 'body_frame_id reference_frame_id')};Twist velocity`,
    Wrench: all('Vector3', 'force torque'),
    WrenchStamped: `${HEADER};Wrench wrench`,
  },
  'sensor_msgs/msg': {
    BatteryState: [
      HEADER,
      all('float32', 'voltage temperature current charge capacity design_capacity percentage'),
      all('uint8', 'power_supply_status power_supply_health power_supply_technology'),
      'bool present',
      all('float32[]', 'cell_voltage cell_temperature'),
      all('string', 'location serial_number'),
    ].join(';'),
    CameraInfo: [
      HEADER,
      'uint32 height;uint32 width;string distortion_model',
      'float64[] d;float64[9] k;float64[9] r;float64[12] p',
      'uint32 binning_x;uint32 binning_y;RegionOfInterest roi',
    ].join(';'),
    ChannelFloat32: 'string name;float32[] values',
    CompressedImage: `${HEADER};string format;uint8[] data`,
    FluidPressure: `${HEADER};${all('float64', 'fluid_pressure variance')}`,
    Illuminance: `${HEADER};${all('float64', 'illuminance variance')}`,
    Image: `${HEADER};uint32 height;uint32 width;string encoding;uint8 is_bigendian;uint32 step;uint8[] data`,
    Imu: [
      HEADER,
      'geometry_msgs/Quaternion orientation;float64[9] orientation_covariance',
      'geometry_msgs/Vector3 angular_velocity;float64[9] angular_velocity_covariance',
      'geometry_msgs/Vector3 linear_acceleration;float64[9] linear_acceleration_covariance',
    ].join(';'),
    JointState: `${HEADER};string[] name;${all('float64[]', 'position velocity effort')}`,
    Joy: `${HEADER};float32[] axes;int32[] buttons`,
    JoyFeedback: 'uint8 type;uint8 id;float32 intensity',
    JoyFeedbackArray: 'JoyFeedback[] array',
    LaserEcho: 'float32[] echoes',
    LaserScan: `${SCAN};${all('float32[]', 'ranges intensities')}`,
    MagneticField: `${HEADER};geometry_msgs/Vector3 magnetic_field;float64[9] magnetic_field_covariance`,
    MultiDOFJointState: [
      HEADER,
      'string[] joint_names;geometry_msgs/Transform[] transforms',
      'geometry_msgs/Twist[] twist;geometry_msgs/Wrench[] wrench',
    ].join(';'),
    MultiEchoLaserScan: `${SCAN};${all('LaserEcho[]', 'ranges intensities')}`,
    NavSatFix: [
      HEADER,
      'NavSatStatus status',
      all('float64', 'latitude longitude altitude'),
      'float64[9] position_covariance;uint8 position_covariance_type',
    ].join(';'),
    NavSatStatus: 'int8 status -2;uint16 service',
    PointCloud: `${HEADER};geometry_msgs/Point32[] points;ChannelFloat32[] channels`,
    PointCloud2: [
      HEADER,
      'uint32 height;uint32 width;PointField[] fields;bool is_bigendian',
      'uint32 point_step;uint32 row_step;uint8[] data;bool is_dense',
    ].join(';'),
    PointField: 'string name;uint32 offset;uint8 datatype;uint32 count',
    Range: `${HEADER};uint8 radiation_type;${all('float32', 'field_of_view min_range max_range range variance')}`,
    RegionOfInterest: `${all('uint32', 'x_offset y_offset height width')};bool do_rectify`,
    RelativeHumidity: `${HEADER};${all('float64', 'relative_humidity variance')}`,
    Temperature: `${HEADER};${all('float64', 'temperature variance')}`,
    TimeReference: `${HEADER};builtin_interfaces/Time time_ref;string source`,
  },
  'sensor_msgs/srv': { SetCameraInfo: 'CameraInfo camera_info;---;bool success;string status_message' },
};

/** Definition texts by type name. */
export const COMMON_TYPES: ReadonlyMap<string, string> = new Map(
  Object.entries(PACKAGES).flatMap(([prefix, types]) =>
    Object.entries(types).map(([name, lines]) => [`${prefix}/${name}`, lines.replaceAll(';', '\n')] as const),
  ),
);
